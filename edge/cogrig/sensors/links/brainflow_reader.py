"""A `ProcessLink` script that reads a board through BrainFlow.

Its argument is JSON: the board's number, its parameters, its commands, and a preset and rows for each stream.
It sends blocks: the stream's place in that list (1 byte), a count of samples (4), and the samples as doubles.
"""

from __future__ import annotations

import json
import os
import select
import struct
import sys
from contextlib import suppress
from typing import Any, BinaryIO

_POLL_S = 0.01
_REASONS = {
    "PORT_ALREADY_OPEN_ERROR": "busy",
    "UNABLE_TO_OPEN_PORT_ERROR": "not_found",
    "BOARD_NOT_READY_ERROR": "not_found",
}


def _send_samples(board: Any, streams: list[tuple[int, list[int]]], output: BinaryIO) -> None:
    presets = {preset for preset, _ in streams}
    while not select.select([sys.stdin], [], [], _POLL_S)[0]:
        tables = {preset: board.get_board_data(preset=preset) for preset in presets}
        for place, (preset, rows) in enumerate(streams):
            if count := tables[preset].shape[1]:
                output.write(
                    struct.pack("<BI", place, count) + tables[preset][rows].T.astype("<f8").tobytes()
                )
        output.flush()


def main(request: dict[str, Any], output: BinaryIO) -> None:
    from brainflow.board_shim import BoardShim, BrainFlowInputParams
    from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

    parameters = BrainFlowInputParams()
    vars(parameters).update(request["parameters"])
    board = BoardShim(request["board"], parameters)
    try:
        board.prepare_session()
        for command in request["commands"]:
            board.config_board(command)
        board.start_stream()
    except BrainFlowError as error:
        code = BrainFlowExitCodes(error.exit_code).name
        remedy = "Switch it on, and check the keys that BrainFlow's manual asks for."
        output.write(
            f"{_REASONS.get(code, 'no_answer')} BrainFlow cannot start it ({code}). {remedy}\n".encode()
        )
    else:
        output.write(b"ok\n")
        _send_samples(board, request["streams"], output)
    finally:
        with suppress(BrokenPipeError):
            output.flush()
        BoardShim.release_all_sessions()


if __name__ == "__main__":
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as pipe:
        # What a maker's library prints must not get among the samples.
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        main(json.loads(sys.argv[1]), pipe)
