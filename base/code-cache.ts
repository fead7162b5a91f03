// Starting a program or a thread is mostly finding and compiling modules. The build compiles them once
// (scripts/build-code-cache.mjs), and this makes `require` use the result.
//
// The cache is a folder in dist/ with one file to a module, which holds the module's source and then its bytecode.
// Programs only read it, so it is as trustworthy as the code beside it. Node loads a module in the usual way if the
// module has changed since the build, or if the build ran on another version of Node.
import { readFileSync } from 'node:fs';
import Module, { createRequire, isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';

type ModuleBody = (exports: unknown, require: NodeJS.Require, module: Module, file: string, folder: string) => void;

const PROJECT = join(__dirname, '../../');
/** An entry starts with the lengths of its source and of its bytecode. */
const HEADER_BYTES = 8;

/** The 1 is the version of the entries' format. */
export const CACHE_FOLDER = `${PROJECT}dist/code-cache/1-${process.version}-${process.arch}`;

/** Modules outside the project have no entry. */
export function entryPathOf(file: string): string | undefined {
  if (!file.startsWith(PROJECT)) return undefined;
  return `${CACHE_FOLDER}/${file.slice(PROJECT.length).replaceAll('/', '+')}.bin`;
}

export function compileModule(file: string, source: string, cachedData?: Buffer): Script {
  const wrapped = `(function (exports, require, module, __filename, __dirname) {${source}\n})`;
  return new Script(wrapped, { filename: file, cachedData });
}

export function encodeEntry(source: string, bytecode: Buffer): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32LE(Buffer.byteLength(source), 0);
  header.writeUInt32LE(bytecode.length, 4);
  return Buffer.concat([header, Buffer.from(source), bytecode]);
}

/** Gives nothing unless the entry is whole and was made from the module as it is now. V8 checks neither. */
export function readEntry(file: string): { source: string; bytecode: Buffer } | undefined {
  const path = entryPathOf(file);
  if (path === undefined) return undefined;
  try {
    const entry = readFileSync(path);
    const sourceEnd = HEADER_BYTES + entry.readUInt32LE(0);
    if (entry.length !== sourceEnd + entry.readUInt32LE(4)) return undefined;
    const source = readFileSync(file, 'utf8');
    if (source !== entry.toString('utf8', HEADER_BYTES, sourceEnd)) return undefined;
    return { source, bytecode: entry.subarray(sourceEnd) };
  } catch {
    return undefined;
  }
}

/** Node's search for a file costs as much as loading it, so the usual kinds of relative name are spared that. */
function likelyFileOf(name: string, parent: Module): string | undefined {
  const [, steps, rest] = /^(\.\/|(?:\.\.\/)+)([\w/-]*\w(?:\.c?js)?)$/.exec(name) ?? [];
  if (steps && rest) {
    let folder = parent.path;
    for (let up = steps.length; up >= '../'.length; up -= '../'.length) folder = dirname(folder);
    return rest.includes('.') ? `${folder}/${rest}` : `${folder}/${rest}.js`;
  }
  try {
    return createRequire(parent.filename).resolve(name);
  } catch {
    // Node's own `require` will report it.
    return undefined;
  }
}

function requireFor(parent: Module): NodeJS.Require {
  const load = (name: string): unknown => parent.require(name);
  const resolve = (name: string): string => createRequire(parent.filename).resolve(name);
  return Object.assign(load, { resolve, cache: require.cache, main: require.main }) as NodeJS.Require;
}

function runModule(file: string, script: Script): unknown {
  const loading = new Module(file);
  loading.filename = file;
  require.cache[file] = loading;
  try {
    const body = script.runInThisContext() as ModuleBody;
    body.call(loading.exports, loading.exports, requireFor(loading), loading, file, loading.path);
  } catch (error) {
    delete require.cache[file];
    throw error;
  }
  loading.loaded = true;
  return loading.exports;
}

/** Applies to whatever this thread loads from now on. */
export function useCodeCache(): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method
  const nodeRequire = Module.prototype.require;
  Module.prototype.require = function (this: Module, name: string): unknown {
    const file = isBuiltin(name) ? undefined : likelyFileOf(name, this);
    if (file === undefined) return nodeRequire.call(this, name);
    const loaded = require.cache[file];
    if (loaded) return loaded.exports;
    const entry = readEntry(file);
    if (entry) return runModule(file, compileModule(file, entry.source, entry.bytecode));
    return nodeRequire.call(this, name.startsWith('.') ? name : file);
  };
}
