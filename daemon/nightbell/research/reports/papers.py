"""The paper that each report follows, and where its method differs."""

from typing import NamedTuple

LEINDERS = (
    "Leinders S, Aarnoutse EJ, Branco MP, Freudenburg ZV, Geukes SH, Schippers A, Verberne MSW, "
    "Boom MA, Vijgh BH, Crone NE, Denison T, Ramsey NF, Vansteensel MJ. Implanted brain-computer "
    "interface functionality during nighttime in late-stage amyotrophic lateral sclerosis. "
    "Scientific Reports, 2026. doi:10.1038/s41598-026-44228-7"
)
SEGUIN = (
    "Séguin P, Maby E, Fouillen M, Otman A, Luauté J, Giraux P, Morlet D, Mattout J. The challenge "
    "of controlling an auditory BCI in the case of severe motor disability. Journal of "
    "NeuroEngineering and Rehabilitation 21:9, 2024. doi:10.1186/s12984-023-01289-3"
)
LESENFANTS = (
    "Lesenfants D, Saab J, Jarosiewicz B, Franco B, Vilela M, Hosman T, Simeral JD, Donoghue JP, "
    "Hochberg LR. Beyond the control: idle state detection in human intracortical Brain-Computer "
    "Interfaces. Conference abstract."
)
_BANDS = (
    "The paper's bands are set in an implant, around 20 and 80 Hz. Ours are the stream's own, or "
    "those of the site's settings."
)


class Paper(NamedTuple):
    citation: str
    follows: str
    differences: tuple[str, ...]


PAPERS = {
    "nights": Paper(
        LEINDERS,
        "Figure 5",
        (
            "A night counts only once its morning is logged and each of its calls is labelled.",
            "The paper gives no intervals, time to call, near misses or time unable to call.",
            "Time to call runs from when the detector first saw a sign of it. The person began "
            "some seconds before that, which nothing can measure.",
        ),
    ),
    "circadian": Paper(
        LEINDERS,
        "Figures 1 and 2",
        (
            _BANDS,
            "The degrees of freedom are lowered for the uncertainty of the errors' correlation, "
            "so with few days our tests are cautious.",
            "The change over the period, with its interval, is our addition.",
        ),
    ),
    "day-at-night": Paper(
        LEINDERS,
        "Figure 3",
        (
            _BANDS,
            "The paper's nights held no use of the device. Here, a real call adds its movements.",
            "The decoders have this site's settings, and not the participant's.",
        ),
    ),
    "call": Paper(
        LEINDERS,
        "Figure 4",
        (
            _BANDS,
            "The paper's example is from a research session, and its sequence woke the system "
            "before a click called. By default ours rings at once.",
            "The rhythm detector is our addition.",
        ),
    ),
    "yes-no": Paper(
        SEGUIN,
        "Figures 3 to 7",
        (
            "The pooled method is ours. The published one is xDAWN with a naive Bayes classifier.",
            "Accuracy is from held-out blocks of these recordings, and not from online use.",
            "Neighbours come from a standard montage, by name. Other electrodes have none.",
            "The paper cleans the signal by ICA before it averages responses. We do not, and test "
            "the eyes' components apart, which are picked by a rule of our own.",
            "The backward selection of electrodes uses a linear discriminant on the deviants.",
        ),
    ),
    "idle": Paper(
        LESENFANTS,
        "the Results, as the abstract has no figure",
        (
            "The paper chooses T on a session's first 10 minutes. We use its first half.",
            "The discriminant has shrinkage, works on 200 ms frames, and aims at an FP of 0.8 %.",
            "The method with several windows is ours, and has a threshold that no one pause sets.",
            "In cued blocks, the 3 s after each cue are not scored.",
        ),
    ),
}
