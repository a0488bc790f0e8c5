// node repl.mjs RUNTIME FOLDER [MODULE THAT IT LACKS [MINOR VERSION, FOR A PICO]]
//
// MicroPython's REPL on standard input and output, as a board has it on its serial port.
// machine.reset() saves the board's files into FOLDER, and ends it.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [runtime, folder, lacking, minor] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(runtime, "micropython.mjs")));
let printed = "";
const send = (bytes) => (printed += Buffer.from(bytes).toString("latin1"));
const url = path.join(runtime, "micropython-ulab.wasm");
const board = await loadMicroPython({ url, linebuffer: false, stdout: send, stderr: send });

function save(from, to) {
  fs.mkdirSync(to, { recursive: true });
  for (const name of board.FS.readdir(from).filter((each) => !each.startsWith("."))) {
    const source = `${from}/${name}`;
    if (board.FS.isDir(board.FS.stat(source).mode)) save(source, path.join(to, name));
    else fs.writeFileSync(path.join(to, name), board.FS.readFile(source));
  }
}

board.FS.mkdir("/flash");
board.FS.chdir("/flash");
board.registerJsModule("machine", {
  reset() {
    save("/flash", folder);
    fs.writeSync(1, printed);
    process.exit();
  },
});
// Unlike WebAssembly, a board takes "" for the current folder.
board.runPython(`
import os, sys
class Flash:
    mkdir, ilistdir = staticmethod(os.mkdir), staticmethod(os.ilistdir)
    def stat(self, path, stat=os.stat):
        return stat(path or ".")
sys.modules["os"] = Flash()`);
if (lacking) {
  board.runPython(`
import builtins
def refuse(name, *rest, usual=builtins.__import__):
    if name == "${lacking}":
        raise ImportError("no module named '${lacking}'")
    return usual(name, *rest)
builtins.__import__ = refuse`);
}
if (minor) {
  board.runPython(`
import builtins
class Pico:
    platform = "rp2"
    class implementation:
        version = (1, ${minor}, 0, "")
builtins.__import__ = lambda name, *rest, usual=builtins.__import__: Pico if name == "sys" else usual(name, *rest)`);
}
board.replInit();
const buffer = Buffer.alloc(4096);
for (let count; (count = fs.readSync(0, buffer)); ) {
  const bytes = buffer.subarray(0, count);
  // Raw paste reads its input by blocking, which this build cannot. So it is declined, as a board may.
  if (bytes.equals(Buffer.from("\x05A\x01"))) send("R\x00");
  else {
    for (const byte of bytes) {
      if (!board.replProcessChar(byte)) continue;
      send("MPY: soft reboot\r\n");
      board.replInit();
    }
  }
  // WebAssembly numbers its errors differently from a board.
  fs.writeSync(1, printed.replace("OSError: 44", "OSError: [Errno 2] ENOENT"), null, "latin1");
  printed = "";
}
