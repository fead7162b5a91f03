// Makes up a case from a seed: a tree in src/, commands that GNU tar runs to prepare, and the command to compare.
// That command may change only work/, which starts as a copy of the files in given/.
import { Random } from './random.mjs';
import { makeUpObstacles, makeUpTree } from './trees.mjs';

export const VOLUMES = Array.from({ length: 24 }, (_, index) => `v${index + 1}`);
const volumesIn = (folder) => VOLUMES.flatMap((name) => ['-f', `${folder}/${name}`]);

const TRANSFORMS = ['s/a/z/', 's,^,p/,', 's,^,p/,S', 's/[ab]/&&/g', 's/b/c/H', 's,.*/,,', 's/A/x/i', 's,^src/,,'];
const MATCHING = ['anchored', 'ignore-case', 'wildcards', 'wildcards-match-slash'];
const OLD_FILES = [
  ...['-k', '--skip-old-files', '--keep-newer-files', '--overwrite', '--no-overwrite-dir', '--overwrite-dir'],
  ...['-U', '--recursive-unlink'],
];
const EXTRACTING = [
  ...['-p', '-m', '--no-same-permissions', '--no-same-owner', '--delay-directory-restore'],
  ...['--keep-directory-symlink', '--backup=numbered', '--backup=simple', '-O'],
];
const STORING = [
  '-S',
  '-S',
  '--sort=name',
  '--hard-dereference',
  '--numeric-owner',
  '--mode=go-r',
  '--owner=x:77',
  '-b4',
];

class Maker {
  /** The contents of the lists that -T and -X name. */
  lists = {};
  /** The names of the last command that was given any. */
  lastNames = [];
  /** The names that the archive to read was made from, if it was given any. */
  storedNames = [];

  constructor(seed) {
    this.random = new Random(seed);
    this.tree = makeUpTree(this.random);
  }

  maybe(percent, make) {
    return this.random.chance(percent) ? [make()].flat() : [];
  }

  format(needs) {
    const extended = ['gnu', 'gnu', 'oldgnu', 'posix', 'posix'];
    return ['-H', this.random.pick(needs === 'extensions' ? extended : [...extended, 'ustar', 'v7'])];
  }

  verbosity() {
    return this.random.pick([[], ['-v'], ['-v'], ['-vv']]);
  }

  path() {
    return this.random.chance(4) ? 'absent' : this.random.pick(this.tree).path;
  }

  list(lines, end) {
    const name = `list${Object.keys(this.lists).length}`;
    this.lists[name] = lines.map((line) => line + end).join('');
    return name;
  }

  /** As arguments, or in a -T file. */
  names(names) {
    const { random } = this;
    this.lastNames = names;
    if (random.chance(75)) return names.map((name) => (name.startsWith('-') ? `--add-file=${name}` : name));
    if (random.chance(50) || names.some((name) => /^-|\n/.test(name))) return ['--null', '-T', this.list(names, '\0')];
    return ['-T', this.list(names, '\n')];
  }

  matching() {
    const { random } = this;
    return random.several(0, 2, () => `--${random.pick(['', 'no-'])}${random.pick(MATCHING)}`);
  }

  pattern(prefix) {
    const path = this.path();
    const name = path.replace(/^.*\//s, '');
    return this.random.pick([name, name, prefix + path, `*/${name}`, `${prefix + path}/*`, '*.o', '[ab]', 'a*', '?']);
  }

  exclusions(prefix) {
    return this.maybe(30, () => {
      const patterns = this.random.several(1, 2, () => this.pattern(prefix));
      const inFile = this.random.chance(30);
      return [
        ...this.matching(),
        ...(inFile ? ['-X', this.list(patterns, '\n')] : patterns.map((p) => `--exclude=${p}`)),
      ];
    });
  }

  renaming() {
    const { random } = this;
    return this.maybe(20, () => [
      `--transform=${random.pick(TRANSFORMS)}`,
      ...this.maybe(40, () => '--show-transformed-names'),
    ]);
  }

  /** What to store, and the prefix that the paths of the tree then have. */
  sources() {
    const { random } = this;
    this.lastNames = [];
    const style = random.below(10);
    if (style < 3) return { prefix: 'src/', words: [random.pick(['src', 'src', 'src/'])] };
    if (style < 5) return { prefix: './', words: ['-C', 'src', '.'] };
    const prefix = random.pick(['', '', './', 'src/']);
    const names = random.several(1, 4, () => prefix + this.path());
    if (random.chance(15)) names.unshift(prefix === 'src/' ? 'src' : '.');
    const directory = prefix === 'src/' ? [] : ['-C', 'src'];
    return { prefix, words: [...directory, ...this.maybe(25, () => '--no-recursion'), ...this.names(names)] };
  }

  storing() {
    const { random } = this;
    const { prefix, words } = this.sources();
    const options = random.several(0, 2, () => random.pick(STORING));
    return [...this.verbosity(), ...options, ...this.renaming(), ...this.exclusions(prefix), ...words];
  }

  members(prefix) {
    const { random } = this;
    if (random.chance(60)) return this.names(random.several(1, 3, () => prefix + this.path()));
    return [...this.matching(), ...this.names([this.pattern(prefix)])];
  }

  reading(prefix) {
    const strip = this.maybe(20, () => `--strip-components=${1 + this.random.below(2)}`);
    const members = this.maybe(30, () => this.members(prefix));
    return [...this.verbosity(), ...this.renaming(), ...strip, ...this.exclusions(prefix), ...members];
  }

  /** An archive for the command to read or change. */
  archive(format = this.format(), target = ['-f', 'given/t']) {
    const { prefix, words } = this.sources();
    this.storedNames = this.lastNames;
    const sparse = ['ustar', 'v7'].includes(format[1]) ? [] : this.maybe(30, () => '-S');
    return { prefix, prepare: [['-c', ...target, ...format, ...sparse, ...words]] };
  }

  /** What happens to the tree between two incremental archives. */
  changes() {
    const { random } = this;
    return random.several(0, 3, () => ({
      action: random.pick(['append', 'chmod', 'remove', 'rename', 'rename', 'add-file', 'add-directory']),
      path: this.path(),
      name: random.pick(['x', 'y', 'z']),
    }));
  }
}

const KINDS = {
  create: (make) => ({
    command: ['-cf', 'work/t', ...make.format(), ...make.maybe(10, () => '-R'), ...make.storing()],
  }),

  list(make) {
    const { prefix, prepare } = make.archive();
    return { prepare, command: ['-tf', 'given/t', ...make.maybe(20, () => '-R'), ...make.reading(prefix)] };
  },

  extract(make) {
    const { random } = make;
    const { prefix, prepare } = make.archive();
    const options = [
      ...make.maybe(60, () => random.pick(OLD_FILES)),
      ...random.several(0, 2, () => random.pick(EXTRACTING)),
    ];
    const obstacles = random.chance(65) ? makeUpObstacles(random, make.tree) : [];
    const command = ['-xf', 'given/t', '-C', 'work/out', ...options, ...make.reading(prefix)];
    return { prepare, obstacles, obstaclesIn: prefix === 'src/' ? 'work/out/src' : 'work/out', command };
  },

  compare(make) {
    const { prefix, prepare } = make.archive();
    const directory = prefix === 'src/' ? [] : ['-C', 'src'];
    const command = ['-df', 'given/t', ...directory, ...make.verbosity(), ...make.exclusions(prefix)];
    return { prepare, changes: make.changes(), command };
  },

  append(make) {
    const format = make.format();
    const { prepare } = make.archive(format);
    const operation = make.random.pick(['-rf', '-uf']);
    return { prepare, changes: make.changes(), command: [operation, 'work/t', ...format, ...make.storing()] };
  },

  delete(make) {
    const { prefix, prepare } = make.archive();
    return { prepare, command: ['--delete', '-f', 'work/t', ...make.members(prefix)] };
  },

  increment(make) {
    const { prefix, words } = make.sources();
    const common = [...make.format('extensions'), ...make.exclusions(prefix), ...words];
    const level = make.random.pick(['listed', 'first', 'later', 'later']);
    const mode = level === 'listed' ? ['-G'] : ['-g', 'work/snapshot'];
    const command = ['-cf', 'work/t', ...mode, ...make.verbosity(), ...common];
    if (level !== 'later') return { command };
    const readBack = ['given/full', 'work/t'].map((archive) => ['-xGf', archive, '-C', 'work/out']);
    return {
      prepare: [['-cf', 'given/full', '-g', 'given/snapshot', ...common]],
      changes: make.changes(),
      command,
      readBack,
    };
  },

  replay(make) {
    const { words } = make.sources();
    const common = ['-g', 'given/snapshot', ...make.format('extensions'), ...words];
    return {
      prepare: [['-cf', 'given/full', ...common]],
      changes: make.changes(),
      prepareAgain: [['-cf', 'given/t', ...common]],
      before: [['-xGf', 'given/full', '-C', 'work/out']],
      command: ['-xGf', 'given/t', '-C', 'work/out', ...make.verbosity()],
    };
  },

  writeVolumes(make) {
    const size = `-L${make.random.pick([10, 20])}`;
    const command = ['-cM', size, ...volumesIn('work'), ...make.format('extensions'), ...make.storing()];
    return { command, readBack: [['-xM', ...volumesIn('work'), '-C', 'work/out']] };
  },

  readVolumes(make) {
    const { prefix, prepare } = make.archive(make.format('extensions'), ['-M', '-L10', ...volumesIn('given')]);
    const operation = make.random.pick([['-t'], ['-tR'], ['-x', '-C', 'work/out']]);
    return { prepare, command: [...operation, '-M', ...volumesIn('given'), ...make.reading(prefix)] };
  },
};

const WEIGHTS = {
  create: 4,
  list: 2,
  extract: 7,
  compare: 1,
  append: 2,
  delete: 1,
  increment: 3,
  replay: 1,
  writeVolumes: 1,
  readVolumes: 1,
};
const LOTTERY = Object.entries(WEIGHTS).flatMap(([kind, weight]) => Array(weight).fill(kind));

export function generate(seed) {
  const make = new Maker(seed);
  const kind = make.random.pick(LOTTERY);
  const defaults = {
    prepare: [],
    changes: [],
    prepareAgain: [],
    obstacles: [],
    obstaclesIn: 'work/out',
    before: [],
    readBack: [],
  };
  const commands = KINDS[kind](make);
  const { tree, lists, lastNames, storedNames } = make;
  return { seed, kind, tree, lists, ...defaults, ...commands, names: lastNames, storedNames };
}
