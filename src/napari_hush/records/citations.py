"""The papers that a methods paragraph cites, and their numbering."""

PAPERS = {
    "anscombe": 'M. Mäkitalo and A. Foi, "Optimal inversion of the generalized Anscombe '
    'transformation for Poisson-Gaussian noise", IEEE Transactions on Image Processing, 2013.',
    "bm3d": 'K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D '
    'transform-domain collaborative filtering", IEEE Transactions on Image Processing, 2007.',
    "ridge": 'S. Herbreteau and C. Kervrann, "Towards a unified view of unsupervised non-local '
    'methods for image denoising: the NL-Ridge approach", ICIP 2022.',
    "mixture": 'A. Houdard, C. Bouveyron and J. Delon, "High-dimensional mixture models for '
    'unsupervised image denoising (HDMI)", SIAM Journal on Imaging Sciences, 2018.',
    "nl_means": 'A. Buades, B. Coll and J.-M. Morel, "A non-local algorithm for image denoising", '
    "CVPR 2005.",
    "scales": 'M. Ebrahimi and E. R. Vrscay, "Examining the role of scale in the context of the '
    'non-local-means filter", ICIAR 2008.',
    "wavelets": 'A. Pižurica, W. Philips, I. Lemahieu and M. Acheroy, "The application of Markov '
    'random field models to wavelet-based image denoising".',
    "walks": 'N. Azzabou, N. Paragios and F. Guichard, "Random walks, constrained multiple '
    'hypothesis testing and image enhancement", ECCV 2006.',
    "random_matrices": 'J. Veraart and others, "Denoising of diffusion MRI using random matrix '
    'theory", NeuroImage, 2016.',
    "shrinkage": 'M. Gavish and D. L. Donoho, "Optimal shrinkage of singular values", '
    "IEEE Transactions on Information Theory, 2017.",
    "richardson": 'W. H. Richardson, "Bayesian-based iterative method of image restoration", '
    "Journal of the Optical Society of America, 1972.",
    "lucy": 'L. B. Lucy, "An iterative technique for the rectification of observed '
    'distributions", The Astronomical Journal, 1974.',
    "boundaries": 'M. Bertero and P. Boccacci, "A simple method for the reduction of boundary '
    'effects in the Richardson-Lucy approach to image deconvolution", Astronomy & Astrophysics, '
    "2005.",
    "diffraction": 'B. Richards and E. Wolf, "Electromagnetic diffraction in optical systems, II. '
    'Structure of the image field in an aplanatic system", Proceedings of the Royal Society A, '
    "1959.",
}


class Citations:
    """Numbers the papers in the order in which they are first cited."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __getitem__(self, keys: str) -> str:
        """The mark for keys of `PAPERS` that are separated by spaces, such as "[1, 2]"."""
        numbers = (self._numbers.setdefault(key, len(self._numbers) + 1) for key in keys.split())
        return f"[{', '.join(map(str, numbers))}]"

    def fill(self, text: str) -> str:
        """`text` with a mark in place of each "{keys}". It must hold none of a user's words."""
        return text.format_map(self)

    def references(self) -> list[str]:
        return [f"[{number}] {PAPERS[key]}" for key, number in self._numbers.items()]
