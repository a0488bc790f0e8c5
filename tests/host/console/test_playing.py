"""The tasks as Chromium plays them, on Playwright's clock, which moves only when it is told to."""

import math
from contextlib import closing

import msgspec
import pytest

from cogrig_host.calibrating.protocols import format
from cogrig_host.calibrating.protocols.scoring import score
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.protocols.tasks import script_of

pytestmark = pytest.mark.slow

FRAME_S = 0.017
BEGIN = """async ([script, colourSafe]) => {
  const { TaskScreen } = await import("/play/task_screen.js");
  const { playScript } = await import("/play/player.js");
  window.stage?.close();
  window.stage = new TaskScreen(new AbortController().signal);
  window.played = playScript(stage, script, performance.now(), () => {}, colourSafe).catch(String);
}"""


class Game:
    def __init__(self, page, block, colour_safe=False):
        self.page, self.script, self.now = page, script_of(block, 1), 0
        page.evaluate(BEGIN, [msgspec.to_builtins(self.script), colour_safe])

    def at(self, seconds):
        """What shows then."""
        self.page.clock.run_for(round(1000 * seconds) - self.now)
        self.now = round(1000 * seconds)
        return self.page.locator(".slides span").all_text_contents()

    def end(self):
        self.at(self.script.seconds + 0.05)
        known = {"seed": 1, "run": "a", "start": 0, "speed": 1, "clock_error": 0}
        performance = msgspec.convert(known | self.page.evaluate("played"), Performance)
        return performance, score(self.script, performance)


@pytest.fixture(scope="module")
def page(browser, site):
    with closing(browser.new_context()) as context:
        page = context.new_page()
        page.clock.install(time=0)
        page.goto(site.url)
        page.clock.pause_at(600)
        yield page


@pytest.fixture
def game(page):
    yield lambda *given: Game(page, *given)
    page.keyboard.up("ArrowRight")
    page.evaluate("delete navigator.getGamepads")


@pytest.mark.parametrize("block", [format.FiveNumber(trials=1, slides=4), format.NBack(trials=1, slides=4)])
def test_slides_last_1_6_s_and_a_press_is_timed_from_the_onset(game, page, block):
    playing, digits = game(block), []
    for i in range(4):
        digits += playing.at(1.6 * i + 0.45)
        if digits[-1] == "5" if block.task == "5-number" else digits[-4:-3] == digits[-1:]:
            page.mouse.click(50, 300)
        assert playing.at(1.6 * i + 1.59) == digits[-1:]
    performance, result = playing.end()
    assert performance.onsets == pytest.approx([0, 1.6, 3.2, 4.8], abs=FRAME_S)
    assert [each.reaction_s for each in result.responses if each.pressed] == [
        pytest.approx(0.45, abs=FRAME_S)
    ]
    assert (result.summary[0], result.flags) == ("1 of 1 targets, 0 false", [])


def test_bakan_digits_show_for_500_ms_while_the_arrow_keys_steer(game, page):
    playing, odd = game(format.Dual(seconds=4.5, dwork=0.25, interval=0.75)), []
    page.keyboard.press("ArrowLeft")
    for i in range(6):
        (digit,) = playing.at(0.75 * i + 0.49)
        odd.append(int(digit) % 2)
        if odd[-3:] == [1, 0, 1]:
            page.keyboard.press("Space")
        assert playing.at(0.75 * i + 0.52) == []
    performance, result = playing.end()
    assert (result.summary[0], len(performance.presses)) == ("1 of 1 targets, 0 false", 1)
    assert result.flags == ["The ring was no nearer the centre than with nobody steering."]


@pytest.mark.parametrize("control", ["keys", "mouse", "gamepad"])
def test_a_held_control_sets_the_rings_velocity(game, page, control):
    playing = game(format.Tracking(seconds=1, dwork=0.05))
    box = page.locator(".field").bounding_box()
    if control == "keys":
        page.keyboard.down("ArrowRight")
    elif control == "mouse":
        page.mouse.move(box["x"] + box["width"] * 0.75, box["y"] + box["height"] / 2)
    else:
        page.evaluate("() => { navigator.getGamepads = () => [null, { axes: [0, -0.25], buttons: [] }] }")
    (t0, *before), (t1, *after) = playing.end()[0].cursor[1:5:3]
    drift = [
        sum(
            w.amplitude
            * (math.sin(math.tau * w.hz * t1 + w.phase) - math.sin(math.tau * w.hz * t0 + w.phase))
            for w in axis
        )
        for axis in playing.script.drift
    ]
    velocity = [(b - a - d) / (t1 - t0) for a, b, d in zip(before, after, drift, strict=True)]
    assert velocity == pytest.approx(
        {"keys": [1.2, 0], "mouse": [0.6, 0], "gamepad": [0, -0.3]}[control], abs=0.01
    )


@pytest.mark.parametrize("colour_safe", [False, True])
def test_a_sum_can_be_worked_out_from_what_the_screen_shows(game, page, colour_safe):
    playing, total = game(format.Addition(digits=2, carries=1, seconds=7.5, trials=1), colour_safe), 0
    looks = """all => all.map((each) => {
      const style = getComputedStyle(each);
      return [each.textContent, style.color, style.borderTopColor];
    })"""
    assert playing.at(0.99) == ["+"]
    for moment in (1.02, 4.49):
        playing.at(moment)
        pair = page.locator(".slides span").evaluate_all(looks)
        assert len({colour for _, colour, _ in pair}) == (1 if colour_safe else 2)
        marked = "rgb(255, 255, 255)" if colour_safe else "rgb(47, 209, 88)"
        (target,) = [int(text) for text, colour, box in pair if (box if colour_safe else colour) == marked]
        total += target
    assert playing.at(4.52) == playing.at(5.49) == []
    assert len(playing.at(6.3)) == 4
    answer = page.locator(".slides").get_by_text(str(total), exact=True)
    if colour_safe:
        answer.click()
    else:
        page.keyboard.press(f"Arrow{answer.get_attribute('data-place').title()}")
    (response,) = playing.end()[1].responses
    assert (response.pressed, response.reaction_s) == (response.expected, pytest.approx(0.8, abs=FRAME_S))


def test_a_block_that_was_hidden_is_not_kept(game, page):
    game(format.Fixation(seconds=5)).at(0.2)
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    assert "not kept" in page.evaluate("played")
