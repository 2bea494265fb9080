"""A comma inside a number cannot move a row's cells along in silence."""

import pytest

from tests.support.table_files import (
    PATCHES,
    assert_is_the_example,
)


@pytest.mark.parametrize(
    ("columns", "first", "second"),
    [
        ("notes", "0.1", "0,05"),
        ("Comment", "0.1,", "1,5"),
        ("habitat", "0.1,ditch", "0,25"),
        ("habitat,length", "0.1,ditch,300", "0,25"),
        ("length", "0.1,300", "0,05"),
    ],
)
def test_a_decimal_comma_cannot_hide_in_an_unused_column(read, columns, first, second):
    links = f"from,to,rate,{columns}\nÉtang Noir,Mühlbach,{first}\nMühlbach,Étang Noir,{second}\n"
    with pytest.raises(ValueError, match=rf"links.csv, row 3: '{second}' could be one number"):
        read(PATCHES, links)


def test_nor_can_thousands_but_a_column_of_numbers_is_believed(read):
    def patches(column, first):
        text = PATCHES.replace("ion\n", f"ion,{column}\n").replace(",20\n", f",20,{first}\n")
        return text.replace(",4\n", ",4,200\n")

    for column, first in [("notes", ""), ("soil", "peat")]:
        with pytest.raises(ValueError, match="row 3: '4,200' could be one number"):
            read(patches(column, first))
    for column, first in [("area", ""), ("area", "150"), ("area", "2.5"), ("notes", "2019")]:
        assert_is_the_example(read(patches(column, first)))
