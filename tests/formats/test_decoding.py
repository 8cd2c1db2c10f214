import pytest

from wbda_sto import ModelError
from wbda_sto.runtime.files import Decoded, decode

LAYOUTS = {
    "short": "x;{}\n7;0,75\n",
    "heading": "week,{}\r\n" + "1,2.5\r\n" * 50,
    "late": "shop,demand\n" + "a,2.5\n" * 50_000 + "{},3\n",
}
WESTERN = ["Bäckerei", "café", "Größe", "año", "BÛCHE", "août", "€", "£", "µg", "m²", "1\xa0200", "it’s"]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_known_with_or_without_a_mark(layout, encoding):
    for word in ["plain", "é", "Łódź", "спрос", "需要"]:
        text = LAYOUTS[layout].format(word)
        for end in ("", "\x1a"):
            assert decode((text + end).encode(encoding), "f") == Decoded(text, encoding)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_few_western_letters_are_read_as_windows_saves_them(layout):
    for text in map(LAYOUTS[layout].format, WESTERN):
        assert decode(text.encode("cp1252"), "f") == Decoded(text, "cp1252", guessed=True)


def test_a_byte_that_the_guessed_page_lacks_is_spelled_out():
    assert decode("* für\n".encode("cp850"), "f").text == "* f\\x81r\n"


def test_a_named_encoding_is_no_guess():
    assert decode("Łódź".encode("cp1250"), "f", "cp1250") == Decoded("Łódź", "cp1250")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_damage_is_reported_with_its_line(ending):
    with pytest.raises(ModelError, match=r"f, line 3: this is not utf-16 text.*cut short"):
        decode(ending.join(["demand", "1", "2"]).encode("utf-16")[:-1], "f")


def test_padded_ascii_is_no_guess():
    for count in range(1, 40):
        text = "demand\n" + "1.5\n" * 200 + "\0" * count
        decoded = decode(text.encode(), "f")
        assert (decoded.text, decoded.guessed) == (text, False)
