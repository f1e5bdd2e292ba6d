"""Gambit's files: what is written reads back equal, and damage gets its line and its cause."""

import json
import math
import re
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import shared_games
from swapenv import load_game

HEAD = 'NFG 1 R "Toll" { "Lorry" "Gate" }'
OUTCOMES = r"""NFG 1 R "The \"toll\" road" { "Lorry" "Gate \\" }

{ { "pay" "dodge" "turn" }
{ "open" "shut" } }
"A comment, {over} two lines,
with \alpha and \"quotes\"."

{
{ "paid" -1/3, 1.5e0 }
{ "" +2 -.25, }
}
1 2 0
1 0 0
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("nfg") / "game.nfg"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_game(path, **options)

    return read


def test_the_outside_files_load_to_their_payoffs():
    folder = shared_games()
    wanted = json.loads((folder / "payoffs.json").read_text())
    assert len(wanted) == 25
    assert {path.name: load_game(path).payoffs.tolist() for path in folder.glob("*.nfg")} == wanted


def test_the_first_players_action_changes_fastest(read):
    game = read(HEAD + " { 3 2 } 1 -1 2 -2 3 -3 4 -4 5 -5 6 -6")
    assert game.payoffs.tolist() == [[[1, 4], [2, 5], [3, 6]], [[-1, -4], [-2, -5], [-3, -6]]]
    assert game.action_names == (("1", "2", "3"), ("1", "2"))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_outcome_form_with_every_feature_in_every_encoding(read, end, encoding):
    game = read(OUTCOMES.replace("\n", end).encode(encoding))
    assert game.payoffs.tolist() == [
        [[-1 / 3, -1 / 3], [2, 0], [0, 0]],
        [[1.5, 1.5], [-0.25, 0], [0, 0]],
    ]
    assert (game.title, game.player_names) == ('The "toll" road', ("Lorry", "Gate \\"))
    assert game.action_names == (("pay", "dodge", "turn"), ("open", "shut"))
    assert game.comment == 'A comment, {over} two lines,\nwith \\alpha and "quotes".'


def test_a_guessed_code_page_is_said_and_can_be_named(read):
    data = OUTCOMES.replace("Lorry", "Ciężarówka").encode("cp1250")
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert read(data).payoffs[0, 1, 0] == 2
    assert read(data, encoding="cp1250").player_names[0] == "Ciężarówka"
    for encoding, message in [
        ("utf-8", "line 1: this is not utf-8"),
        ("x", "Unknown"),
        (8, "Unknown"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(data, encoding=encoding)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: expected 'NFG'.*the end of the file"),
        ("a,b\n1,2", "line 1: expected 'NFG'.*found 'a'"),
        ('EFG 2 R "" { "a" "b" }', "an EFG file.*Convert"),
        ("NFG 2 R", "expected '1' as the format's version"),
        ("NFG 1 X", "expected 'R' or 'D'"),
        ("NFG 1 R\nToll", "line 2: expected the game's title in double quotes"),
        ('NFG 1 R "Toll', "a quote that is never closed"),
        ('NFG 1 R "" { "Alone" } { 2 } 1 2', "from 2 to 30 players, not 1"),
        ('NFG 1 R "" { } { }', "from 2 to 30 players, not 0"),
        (HEAD + "\n{ 2 }", "line 2: expected the number of actions of player 2"),
        (HEAD + "\n{ 2 2 2 }", "line 2: expected '}' after the actions of 2 players"),
        (HEAD + "\n{ 2 0 }", "line 2: every player needs an action"),
        (HEAD + '\n{ { "a" } { } }', "line 2: every player needs an action"),
        (HEAD + "\n{ 2 -1 }", "found '-1'"),
        (HEAD + "\n{ 2 1.5 }", "found '1.5'"),
        (HEAD + "{ 1 2 }\n1 2\n3\n\n", "line 3: expected payoff 4 of 4.*end of the file"),
        (HEAD + "{ 1 1 }\n1 2\n3", "line 3: expected the end of the file.*found '3'"),
        (HEAD + "{ 1 1 }\r\n\r\n1 nan", "line 3: expected payoff 2 of 2, but found 'nan'"),
        (HEAD + "{ 1 1 } 1,5 2", "found ','. Write numbers"),
        (HEAD + "{ 1 1 } 1_0 2", "found '1_0'"),
        (HEAD + "{ 1 1 } \u0663 2", "payoff 1 of 2"),
        (HEAD + "{ 1 1 }\n1 3/0", "line 2: the payoff '3/0' divides by zero"),
        (HEAD + "{ 1 1 } 1 1e999999999", "too large"),
        pytest.param(HEAD + "{ 1 1 } 1 " + "9" * 400 + "/1", "too large", id="long ratio"),
        pytest.param(HEAD + "{ 1 1 } 1 " + "9" * 10**6 + "x", "found '999", id="long word"),
        (OUTCOMES.replace("1 0 0", "1 3 0"), "line 13: expected an outcome's number, 0 to 2"),
        (OUTCOMES.replace("1 0 0", "1 0"), "joint action 6 of 6, but found the end"),
        (OUTCOMES.replace("-1/3,", ""), "line 9: expected payoff 2 of 2 in outcome 1"),
        (OUTCOMES.replace("1.5e0", "1,5"), "line 9: expected '}' after the 2 payoffs"),
        (OUTCOMES.replace('"paid"', ""), "line 9: expected the outcome's name"),
        (OUTCOMES.replace('"turn"', '"turn'), "name on line 3 .* is a quote missing"),
        (b"PK\x03\x04\x00", "Cannot open.*not a zip file"),
    ],
)
def test_a_malformed_file_gets_its_line_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("players", "counts", "message"),
    [
        (2, "1000000000000 2", "actions in all, over the limit of 1,000"),
        (4, "200 200 200 200", "6,400,000,000 payoffs, over the limit"),
        (31, "1 " * 31, "more players than the limit of 30"),
        (3, "170 170 170", "expected payoff 3 of 14,739,000"),
    ],
)
def test_a_header_takes_no_memory(read, players, counts, message):
    text = 'NFG 1 R "" {' + '"" ' * players + "} {" + counts + "} 1 2"
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"line 1: .*{message}"):
        read(text)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**21


def test_a_path_that_is_no_file_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "absent.nfg", "absent.nfg"):
        with pytest.raises(ValueError, match="Cannot read"):
            load_game(path)


NAMES = st.text(st.sampled_from('ab {},\\"é0'), max_size=5)
NUMBERS = st.one_of(
    st.integers(-(10**30), 10**30).map(str),
    st.fractions(max_denominator=1000).map(str),
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.from_regex(r"[+-]?([0-9]{1,3}\.?|\.[0-9]{1,20})([eE][+-]?[0-9]{1,2})?", fullmatch=True),
)


@st.composite
def written_games(draw):
    """A file's text, and what it should read as."""

    def quoted(name):
        return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'

    def several(values, count):
        return draw(st.lists(values, min_size=count, max_size=count))

    counts = draw(st.lists(st.integers(1, 3), min_size=2, max_size=3))
    n, profiles = len(counts), math.prod(counts)
    title, players = draw(NAMES), several(NAMES, n)
    words = ["NFG 1", draw(st.sampled_from("RD")), quoted(title), "{", *map(quoted, players), "} {"]
    if draw(st.booleans()):
        actions = [several(NAMES, k) for k in counts]
        words += ["{" + " ".join(map(quoted, names)) + "}" for names in actions]
    else:
        actions = [[str(a + 1) for a in range(k)] for k in counts]
        words += map(str, counts)
    comment = draw(st.none() | NAMES.map(lambda name: name + "\n" + name))
    words += ["}", *([] if comment is None else [quoted(comment)])]

    if draw(st.booleans()):
        rows = [several(NUMBERS, n) for _ in range(profiles)]
        words += [word for row in rows for word in row]
    else:
        outcomes = [several(NUMBERS, n) for _ in range(draw(st.integers(0, 4)))]
        comma = draw(st.sampled_from([",", ", ", " "]))
        numbers = several(st.integers(0, len(outcomes)), profiles)
        words += ["{", *('{"o"' + comma.join(row) + "}" for row in outcomes), "}"]
        words += map(str, numbers)
        rows = [outcomes[number - 1] if number else ["0"] * n for number in numbers]

    payoffs = np.zeros((n, *counts))
    for number, row in enumerate(rows):
        profile = [number // math.prod(counts[:i]) % k for i, k in enumerate(counts)]
        payoffs[:, *profile] = [float(Fraction(word)) for word in row]
    text = draw(st.sampled_from([" ", "\n", "\r\n", "\t "])).join(words)
    return text, (payoffs.tolist(), title, players, actions, comment or "")


@given(written_games())
def test_a_written_game_reads_back_equal(read, written):
    game = read(written[0])
    names = list(game.player_names), list(map(list, game.action_names))
    assert (game.payoffs.tolist(), game.title, *names, game.comment) == written[1]


@settings(max_examples=200)
@given(written_games(), st.randoms(use_true_random=False))
@pytest.mark.slow
def test_damaged_text_gives_a_game_or_an_error_with_its_line(read, written, random):
    pieces = ["", '"', "{", "}", ",", "\\", "/", "e", "-", " 0 ", "9" * 400, "\n", "\x00", "é"]
    for _ in range(5):
        start = random.randrange(len(written[0]))
        stop = start + random.choice([0, 1, 1, 5, 10**6])
        text = written[0][:start] + random.choice(pieces) + written[0][stop:]
        try:
            assert np.isfinite(read(text).payoffs).all()
        except ValueError as error:
            message = str(error)
        else:
            continue
        assert 1 <= int(re.search(r"game\.nfg, line (\d+)", message)[1]) <= text.count("\n") + 2
        assert len(message) < 500
