// node board.mjs RUNTIME FOLDER
//
// Boots MicroPython with FOLDER as its files, and runs main.py. If that defines step(), standard input is a
// series of records, each after its length as a little-endian uint32. Each in turn becomes the file "record",
// and step() is called. This build collects garbage only between such calls.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [runtime, folder] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(runtime, "micropython.mjs")));
const printed = [];
const board = await loadMicroPython({
  url: path.join(runtime, "micropython-ulab.wasm"),
  linebuffer: false,
  stdout: (bytes) => printed.push(bytes[0]),
});

function copy(from, to) {
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) {
      board.FS.mkdir(target);
      copy(source, target);
    } else {
      board.FS.writeFile(target, fs.readFileSync(source));
    }
  }
}

function flush() {
  const bytes = Buffer.from(printed.splice(0));
  for (let at = 0; at < bytes.length; ) at += fs.writeSync(1, bytes, at);
}

function read(size) {
  const bytes = Buffer.alloc(size);
  for (let at = 0, count; at < size; at += count) {
    if (!(count = fs.readSync(0, bytes, at, size - at))) return null;
  }
  return bytes;
}

// MicroPython's own sleep spins, and would hold back what has been printed.
board.registerJsModule("host", {
  wait(ms) {
    flush();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  },
});

try {
  copy(folder, "");
  board.runPython(fs.readFileSync(path.join(folder, "main.py"), "utf8"));
  const step = board.globals.get("step");
  for (let head; step && (head = read(4)); ) {
    board.FS.writeFile("/record", read(head.readUInt32LE()));
    step();
    flush();
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
flush();
