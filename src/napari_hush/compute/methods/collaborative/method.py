"""The settings of collaborative filtering."""

from ..channel_info import ChannelInfo
from ..contract import StabilisedMethod, method
from ..filters import Filter
from ..parameters import parameter
from .filter import CollaborativeFilter


@method
class Collaborative(StabilisedMethod):
    """Gather similar patches and estimate each group jointly, twice.

    References
    ----------
    K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
    transform-domain collaborative filtering", IEEE Trans. Image Processing, 2007.
    S. Herbreteau and C. Kervrann, "Towards a unified view of unsupervised non-local methods
    for image denoising: the NL-Ridge approach", ICIP 2022.

    Examples
    --------
    >>> Collaborative(group_size=16).group_size
    16
    """

    _name = "collaborative"
    _title = "Collaborative"

    search_radius: int | None = parameter(
        None, "Search radius", "How far to look for similar patches, in pixels.", low=2, high=24
    )
    group_size: int | None = parameter(
        None,
        "Group size",
        "How many patches are estimated together, rounded down to a multiple of 4. "
        "Fewer is faster, and leaves more noise.",
        low=8,
        high=96,
    )

    def _fit(self, channel: ChannelInfo) -> Filter:
        return CollaborativeFilter(
            channel, search_radius=self.search_radius, group_size=self.group_size
        )
