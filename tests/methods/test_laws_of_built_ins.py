import pytest
from hypothesis import settings

from helpers import REGISTRY
from propledger.testing import assert_methodology

BUILT_IN = [label for label in REGISTRY.versioned if REGISTRY.source(label).built_in]


@pytest.mark.parametrize("label", [*BUILT_IN, "ncreif"])
@pytest.mark.slow
def test_examples_and_laws(label):
    assert REGISTRY.named(label).examples.is_file()
    assert_methodology(label, histories=settings().max_examples // 2)
