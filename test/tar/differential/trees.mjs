// Small random trees: making them up, planting them, and describing what is on disk. Names are byte strings.
import { Buffer } from 'node:buffer';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';

const PLAIN_NAMES = ['a', 'b', 'c', 'd', 'e', 'A', 'a.o', 'b.txt'];
const ODD_NAMES = ['a b', '-x', '.h', 'n\nl', '\xc3\xa9', '\xff', 'q"\'', 'c:d', '*', 'b\\s', '[a]', 'a~'];
const LONG_NAMES = [60, 95, 96, 101, 160].map((length) => 'l'.repeat(length));
const SIZES = [0, 1, 5, 511, 512, 513, 3000, 9000, 12_000];
const TIMES = [1_000_000_000, 1_100_000_000.5, 1_200_000_000];
// Reading leaves an access time alone if it is later than the other times, so both programs see the same.
const ACCESS_TIME = 4_000_000_000;
const HOLE = 16_384;

export const bytes = (text) => Buffer.from(text, 'latin1');
export const digest = (data) => `${data.length}:${createHash('md5').update(data).digest('hex').slice(0, 8)}`;

function makeUpName(random) {
  if (random.chance(75)) return random.pick(PLAIN_NAMES);
  return random.pick(random.chance(65) ? ODD_NAMES : LONG_NAMES);
}

export function makeUpNode(random, path, earlier) {
  const files = earlier.filter(({ type }) => type === 'file');
  const type = random.pick(['file', 'file', 'file', 'directory', 'directory', 'directory', 'symlink', 'hardlink']);
  const node = { path, type, mtime: random.pick(TIMES) };
  if (type === 'directory') return { ...node, mode: random.pick([0o755, 0o755, 0o700, 0o555, 0o500, 0o1777, 0o2775]) };
  if (type === 'symlink') return { ...node, target: random.pick([makeUpName(random), '../b', 'a/b', 'missing']) };
  if (type === 'hardlink' && files.length > 0) return { ...node, target: random.pick(files).path };
  const mode = random.pick([0o644, 0o644, 0o644, 0o600, 0o444, 0o755, 0o666, 0o4755]);
  const holes = random.chance(12) ? random.pick(['before', 'after']) : undefined;
  return { ...node, type: 'file', mode, size: random.pick(SIZES), letter: 97 + random.below(26), holes };
}

/** Parents come before their children. */
export function makeUpTree(random) {
  const nodes = [];
  for (let tries = 2 + random.below(9); tries > 0; tries--) {
    const parents = nodes.filter(({ type }) => type === 'directory').map(({ path }) => `${path}/`);
    const path = random.pick(['', ...parents, ...parents]) + makeUpName(random);
    if (!nodes.some((node) => node.path === path)) nodes.push(makeUpNode(random, path, nodes));
  }
  return nodes;
}

/** What an earlier extraction, changed since, could have left: some of the same names, not always of the same type. */
export function makeUpObstacles(random, tree) {
  const nodes = [];
  for (const node of tree) {
    const parent = node.path.replace(/\/?[^/]*$/, '');
    const hasParent = parent === '' || nodes.some(({ path, type }) => path === parent && type === 'directory');
    if (!hasParent || random.chance(25)) continue;
    const staysDirectory = node.type === 'directory' && random.chance(70);
    const mode = random.pick([0o755, 0o700, 0o500, 0o777]);
    nodes.push(staysDirectory ? { ...node, mode, mtime: random.pick(TIMES) } : makeUpNode(random, node.path, nodes));
  }
  return nodes;
}

function writeFile(path, { size, letter, holes }) {
  const fd = fs.openSync(path, 'wx');
  fs.writeSync(fd, Buffer.alloc(size, letter), 0, size, holes === 'before' ? HOLE : 0);
  if (holes) fs.ftruncateSync(fd, size + HOLE);
  fs.closeSync(fd);
}

export function plant(root, nodes) {
  fs.mkdirSync(bytes(root));
  for (const node of nodes) {
    const path = bytes(`${root}/${node.path}`);
    if (node.type === 'directory') fs.mkdirSync(path);
    else if (node.type === 'symlink') fs.symlinkSync(bytes(node.target), path);
    else if (node.type === 'hardlink') fs.linkSync(bytes(`${root}/${node.target}`), path);
    else writeFile(path, node);
  }
  for (const node of nodes.toReversed()) {
    const path = bytes(`${root}/${node.path}`);
    if (node.mode !== undefined) fs.chmodSync(path, node.mode);
    fs.lutimesSync(path, ACCESS_TIME, node.mtime);
  }
  fs.utimesSync(bytes(root), ACCESS_TIME, TIMES[0]);
}

/** A line for each file. Times after 2020 are those of the run itself. */
export function describe(root, lines = [], firstNames = new Map()) {
  const path = bytes(root);
  const stat = fs.lstatSync(path);
  const time = stat.mtimeMs > 1.6e12 ? 'now' : stat.mtimeMs;
  let detail = '';
  if (stat.isSymbolicLink()) detail = fs.readlinkSync(path, 'latin1');
  else if (stat.isFile()) detail = stat.mode & 0o400 ? digest(fs.readFileSync(path)) : stat.size;
  if (!firstNames.has(stat.ino)) firstNames.set(stat.ino, root);
  else detail += ` = ${firstNames.get(stat.ino)}`;
  lines.push(`${root} ${stat.mode.toString(8)} ${stat.uid}:${stat.gid} ${time} ${detail}`);
  if (!stat.isDirectory()) return lines;
  if ((stat.mode & 0o500) !== 0o500) fs.chmodSync(path, 0o700);
  for (const name of fs.readdirSync(path, 'latin1').sort()) describe(`${root}/${name}`, lines, firstNames);
  return lines;
}

/** Also where directories are read-only. */
export function remove(root) {
  const path = bytes(root);
  const stat = fs.lstatSync(path, { throwIfNoEntry: false });
  if (!stat) return;
  if (!stat.isDirectory()) return fs.unlinkSync(path);
  fs.chmodSync(path, 0o700);
  for (const name of fs.readdirSync(path, 'latin1')) remove(`${root}/${name}`);
  fs.rmdirSync(path);
}
