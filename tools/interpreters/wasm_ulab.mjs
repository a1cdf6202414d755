// MicroPython with real ulab, behaving as `micropython SCRIPT`: `node wasm_ulab.mjs SCRIPT`.
//
// Its files are in memory. The script's folder and those on MICROPYPATH are copied in, and the
// files that the script adds to its own folder are copied out when it ends. It collects no garbage
// while a script runs, so it suits logs of minutes, not hours.

import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";

const PACKAGE = "@micropython/micropython-webassembly-pyscript";

function copyIn(memory, folder) {
  memory.mkdirTree(folder);
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const name = path.join(folder, entry.name);
    if (entry.isDirectory()) copyIn(memory, name);
    else if (entry.isFile()) memory.writeFile(name, fs.readFileSync(name));
  }
}

function copyOut(memory, folder) {
  for (const entry of memory.readdir(folder)) {
    const name = path.join(folder, entry);
    if (!fs.existsSync(name) && memory.isFile(memory.stat(name).mode)) {
      fs.writeFileSync(name, memory.readFile(name));
    }
  }
}

const script = path.resolve(process.argv[2]);
const home = path.dirname(script);
const given = (process.env.MICROPYPATH ?? "").split(path.delimiter).filter(fs.existsSync);
const folders = [...new Set([home, ...given.map((folder) => path.resolve(folder))])];

const { loadMicroPython } = await import(`${PACKAGE}/micropython.mjs`);
const url = fileURLToPath(import.meta.resolve(`${PACKAGE}/micropython-ulab.wasm`));
const python = await loadMicroPython({ url, pystack: 16384 });
for (const folder of folders) copyIn(python.FS, folder);
try {
  python.runPython(`import sys; sys.path[:0] = ${JSON.stringify(folders)}`);
  python.runPython(fs.readFileSync(script, "utf8"));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
copyOut(python.FS, home);
