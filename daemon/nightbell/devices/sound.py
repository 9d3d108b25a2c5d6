"""The sound card."""


def output_problem() -> str | None:
    try:
        import sounddevice

        sounddevice.check_output_settings()
    except Exception as error:  # A missing library, card or permission each raise their own.
        return str(error)
    return None
