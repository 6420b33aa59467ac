"""Arrays and learners, to a path. Knows nothing of pandas."""

import importlib.util

if importlib.util.find_spec("econboost.engine._core") is None:
    raise ImportError(
        "econboost's compiled search is not built. In the root of the checkout, run: pip install -e . "
        "(this needs a C compiler). If you have installed econboost already, run Python from another folder."
    )
