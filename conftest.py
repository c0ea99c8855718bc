"""The examples in docstrings assume `import numpy as np, prstream`."""

import numpy as np
import pytest

import prstream


@pytest.fixture(autouse=True, scope="session")
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(np=np, prstream=prstream)
