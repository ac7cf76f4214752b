"""Warnings as a dock gives them: with its controls in place of a script's keywords and flags."""

from collections.abc import Collection
from typing import NamedTuple

from ...compute.noise import advice


class Remedy(NamedTuple):
    """What a user can do about a warning: the text of its button, and a sentence on it."""

    button: str
    hint: str


STRONGER = Remedy("Raise Strength", "If it does, raise Strength.")
WEAKER = Remedy("Lower Strength", "If you can see the specimen there, lower Strength.")
LOOK = Remedy("Look at what was removed", "Press Show removed.")
BOX = Remedy("Draw a box on an empty area", "An empty area settles the doubt; see Measure in.")
SPECKLE = Remedy("Treat it as speckle", "If the grain is speckle, choose Estimate as speckle.")
RICIAN = Remedy("Subtract the floor", "If it is magnitude MRI, choose Estimate as Rician.")
SCAN = Remedy(
    "Choose a noise-only scan", "If it is the detector's, choose a scan under Measure in."
)
ENTER = Remedy("Enter the noise", "If it is a measurement, choose Known deviation under Noise.")
ESTIMATE = Remedy("Estimate it from the image", "You can change that under Noise.")
REPAIR = Remedy("Open Repair defects", "Repair defects can take them out.")
INSIST = Remedy(
    "Open Repair defects", "To repair it all the same, tick its kind in Repair defects."
)

LEFT_AS_IT_IS = "Left as it is, since it could be the specimen: "
TEXTURE_OF_PHOTONS = advice.TEXTURE.partition("; if the grain is speckle")[0] + "."
# By the words with which a warning begins. Its first sentence is what was found.
_REMEDIES = {
    advice.TEXTURE: (STRONGER, BOX, SPECKLE),
    TEXTURE_OF_PHOTONS: (STRONGER, BOX),
    advice.MAY_ERASE: (LOOK, WEAKER, BOX),
    advice.PERSISTENT: (SCAN,),
    advice.LOOKS_RICIAN: (RICIAN,),
    advice.DRAWING: (ENTER,),
    advice.MOVED: (ESTIMATE,),
    advice.LOG_COMPRESSED: (),
    advice.OTHER_SHAPE: (ESTIMATE,),
    advice.DEFECTS: (REPAIR,),
    LEFT_AS_IT_IS: (INSIST,),
}
_CONTROLS = {
    "use --overwrite": "tick Replace existing results",
    "give --axes": "set Axis letters to",
    "leave out --axes": "empty Axis letters",
    "choose a wider --dtype": "choose a wider Number type",
    "leave out --dtype": "choose another Number type",
    "--stack-number goes with --stack": "Counting number goes with Join files",
    "as in --stack-number 2": "under Counting number",
    "--stack needs": "Join files needs",
    "give --stack Z or --stack T": "choose Join files",
    "with --format": "with a Format",
    "give fewer --threads, or close": "close",
    "or use frames=1": "or untick Use neighbouring frames in Denoise",
    "frames='auto'": "Use neighbouring frames",
}


def in_dock_words(text: str, offered: Collection[Remedy] = ()) -> tuple[str, list[Remedy]]:
    """Reword a warning with hints for the `offered` remedies, and give those that apply."""
    for start, remedies in _REMEDIES.items():
        if start in text:
            full_stop = f"{text} ".index(". ", text.index(start))
            finding = text[: full_stop + 1]
            own = [remedy for remedy in remedies if remedy in offered]
            return " ".join([finding, *(remedy.hint for remedy in own)]), own
    for flag, control in _CONTROLS.items():
        text = text.replace(flag, control)
    return text, []
