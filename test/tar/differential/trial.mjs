// Carries out one case in the current directory, and gives what each program made of it.
import * as fs from 'node:fs';
import { gnuTar } from './programs.mjs';
import { bytes, describe, plant, remove } from './trees.mjs';

// Only GNU tar warns of these, as the manual says, and every planted file has one.
const FUTURE_ACCESS_TIME = /^tar: (?:(?!\ntar: )[^])*: time stamp 2096-.* in the future\n/gm;

/** Standard output and error are files, opened for appending. */
async function capture(program, words) {
  for (const fd of [1, 2]) fs.ftruncateSync(fd);
  const status = await program(words);
  const [stdout, stderr] = [1, 2].map((fd) => fs.readFileSync(`/proc/self/fd/${fd}`, 'latin1'));
  return { status, stdout, stderr: stderr.replace(FUTURE_ACCESS_TIME, '') };
}

/** Files are stamped by a coarse clock, and snapshots by a fine one. This keeps "before" and "after" apart on both. */
function letClockTick() {
  const later = Date.now() + 1;
  for (;;) {
    fs.writeFileSync('clock', 'x');
    if (fs.statSync('clock').ctimeMs > later) return;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  }
}

function change({ action, path, name }) {
  const target = bytes(`src/${path}`);
  const beside = bytes(`src/${path}`.replace(/[^/]*$/, name));
  try {
    const stat = fs.lstatSync(target);
    if (action === 'append' && stat.isFile()) fs.appendFileSync(target, 'more');
    else if (action === 'chmod' && !stat.isSymbolicLink()) fs.chmodSync(target, 0o750);
    else if (action === 'remove') remove(`src/${path}`);
    else if (action === 'rename') fs.renameSync(target, beside);
    else if (action === 'add-file') fs.writeFileSync(beside, 'new', { flag: 'wx' });
    else if (action === 'add-directory') fs.mkdirSync(beside);
  } catch (error) {
    // A change that the tree does not allow, as it stands, is left out.
    if (!['ENOENT', 'EACCES', 'EEXIST', 'ENOTDIR', 'EISDIR', 'ENOTEMPTY'].includes(error.code)) throw error;
  }
}

/** Reading must not change the access times that the second program sees. */
function putOffAccessTimes(path) {
  const stat = fs.lstatSync(bytes(path));
  if (stat.isDirectory()) {
    for (const name of fs.readdirSync(bytes(path), 'latin1')) putOffAccessTimes(`${path}/${name}`);
  }
  if (stat.atimeMs < Date.now() + 1e6) fs.lutimesSync(bytes(path), 4e9, stat.mtimeMs / 1000);
}

/** Returns what GNU tar said meanwhile. */
export async function setUp({ tree, lists, prepare, changes, prepareAgain, kind }) {
  for (const name of fs.readdirSync('.')) remove(name);
  plant('src', tree);
  fs.mkdirSync('given');
  for (const [name, text] of Object.entries(lists)) fs.writeFileSync(name, bytes(text));
  const goesByClock = prepare.length > 0 && ['increment', 'replay'].includes(kind);
  const results = [];
  if (goesByClock) letClockTick();
  for (const words of prepare) results.push(await capture(gnuTar, words));
  if (goesByClock) letClockTick();
  changes.forEach(change);
  if (changes.length > 0) putOffAccessTimes('src');
  for (const words of prepareAgain) results.push(await capture(gnuTar, words));
  return results;
}

export async function outcomeOf({ obstacles, obstaclesIn, before, command, readBack }, program) {
  remove('work');
  fs.mkdirSync('work');
  if (obstaclesIn !== 'work/out') fs.mkdirSync('work/out');
  plant(obstaclesIn, obstacles);
  for (const name of ['t', 'snapshot']) {
    const isUsed = command.includes(`work/${name}`) && fs.existsSync(`given/${name}`);
    if (isUsed) fs.copyFileSync(`given/${name}`, `work/${name}`);
  }
  for (const words of before) await capture(gnuTar, words);
  const result = await capture(program, command);
  const archive = fs.existsSync('work/t') ? fs.readFileSync('work/t') : undefined;
  const readings = [];
  for (const words of readBack) readings.push(await capture(gnuTar, words));
  return { ...result, archive, readBack: readings, tree: describe('work/out') };
}

/** Adds what GNU tar lists in the outcome's archive, and the tree that it unpacks from it. */
export async function withArchiveRead(outcome) {
  if (!outcome.archive) return { ...outcome, listing: '', unpacked: [] };
  fs.writeFileSync('listed', outcome.archive);
  const { stdout, stderr } = await capture(gnuTar, ['-tvvvGf', 'listed', '--full-time']);
  remove('unpacked');
  fs.mkdirSync('unpacked');
  await capture(gnuTar, ['-xpf', 'listed', '-C', 'unpacked', '--delay-directory-restore']);
  return { ...outcome, listing: stdout + stderr, unpacked: describe('unpacked') };
}
