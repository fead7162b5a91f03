// Brings dist/code-cache up to date: the bytecode of reel's modules, and of the packages that they load.
// base/code-cache.ts reads it.
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { setFlagsFromString } from 'node:v8';

const require = createRequire(import.meta.url);
const {
  CACHE_FOLDER,
  compileModule,
  encodeEntry,
  entryPathOf,
  readEntry,
  useCodeCache,
} = require('#dist/base/code-cache');

const DIST = join(import.meta.dirname, '../dist');

function ownModules() {
  return readdirSync(DIST, { recursive: true })
    .filter((name) => name.endsWith('.js') && !/^(public|test)\//.test(name))
    .map((name) => join(DIST, name));
}

/** Loads the packages that these modules name, to see which files they consist of. */
function packageModules(own) {
  const names = own.flatMap(
    (file) => readFileSync(file, 'utf8').match(/(?<=\brequire\(["'])[@\w][^"':]*(?=["'])/g) ?? [],
  );
  useCodeCache();
  for (const name of new Set(names)) {
    try {
      require(name);
    } catch (error) {
      // Such as serialport where it has no binding. Only the features that need the package fail then.
      process.stderr.write(`${name} is left out of the code cache: ${error.message}\n`);
    }
  }
  return Object.keys(require.cache).filter((file) => file.includes('/node_modules/') && !/\.(json|node)$/.test(file));
}

/** Gives nothing for a module that only Node can load. */
function bytecodeOf(file, source) {
  if (/\bimport\(|\bmodule\.(parent|paths)\b/.test(source.replace(/\/\*\*[^]*?\*\//g, ''))) return undefined;
  // Bytecode keeps the path that it was built at, and `bindings` looks for an addon by its caller's path in the stack.
  if (/\brequire\(["']bindings["']\)/.test(source)) return undefined;
  let script;
  // V8 would compile each function at its first call. It accepts bytecode only under the flags it was saved with.
  setFlagsFromString('--no-lazy');
  try {
    script = compileModule(file, source);
  } catch (error) {
    // An ES module, or a program that starts with #!.
    if (error instanceof SyntaxError) return undefined;
    throw error;
  } finally {
    setFlagsFromString('--lazy');
  }
  return script.createCachedData();
}

function writeEntry(file) {
  const source = readFileSync(file, 'utf8');
  const bytecode = bytecodeOf(file, source);
  if (!bytecode) return;
  // Programs may be starting meanwhile.
  const draft = join(CACHE_FOLDER, `draft-${process.pid}`);
  writeFileSync(draft, encodeEntry(source, bytecode));
  renameSync(draft, entryPathOf(file));
}

function removeAllBut(folder, kept) {
  for (const name of readdirSync(folder)) {
    const path = join(folder, name);
    if (!kept.includes(path)) rmSync(path, { recursive: true, force: true });
  }
}

const own = ownModules();
const modules = [...own, ...packageModules(own)].filter(entryPathOf);
mkdirSync(CACHE_FOLDER, { recursive: true });
for (const file of modules) if (!readEntry(file)) writeEntry(file);
removeAllBut(CACHE_FOLDER, modules.map(entryPathOf));
removeAllBut(dirname(CACHE_FOLDER), [CACHE_FOLDER]);
