"""Text in a spreadsheet's cell."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanloc.runtime.plain_text import as_text, from_text


@settings(max_examples=1000)
@given(st.text("'=+-@ \t\r\n\xa0a1") | st.text())
def test_any_text_is_safe_in_a_cell_and_reads_back(text):
    cell = as_text(text)
    assert from_text(cell) == text
    assert not cell.startswith(tuple("\t\r\n")) and not cell.lstrip().startswith(tuple("=+-@"))


@pytest.mark.parametrize("text", ["'t Hof", "''s", "'", "", "a=1", " a", "'1"])
def test_only_what_could_be_a_formula_changes(text):
    assert as_text(text) == text == from_text(text)


def test_a_formula_that_was_never_escaped_reads_as_it_is():
    assert [from_text(x) for x in ("-5", "=a", "'=a", "''=a")] == ["-5", "=a", "=a", "'=a"]
