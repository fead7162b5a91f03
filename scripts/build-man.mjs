// Writes the man pages from the programs' own --help, so that the two cannot disagree.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { execPath } from 'node:process';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
const help = (program, ...words) =>
  execFileSync(execPath, [`dist/cli/${program}.js`, ...words, '--help'], { encoding: 'utf8' });
const escaped = (text) => text.trimEnd().replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/gm, '\\&$&');
const verbatim = (text) => `.nf\n${escaped(text)}\n.fi`;

// Shown once, under DESCRIPTION.
const COMMON_OPTION = /^ +(-\w, )?--(help|version|config|json|quiet) .*\n/gm;

function commandSections() {
  const commands = help('reel').match(/(?<=^ {2}reel )[a-z]+/gm);
  const own = (name) =>
    help('reel', name)
      .replace(COMMON_OPTION, '')
      .replace(/\nOptions:\n(?=\n|$)/, '');
  return commands.map((name) => `.SS ${name}\n${verbatim(own(name))}`).join('\n');
}

const PAGES = {
  reel: {
    summary: 'tape backup that plain GNU tar can restore',
    sections: {
      COMMANDS: commandSections(),
      'EXIT STATUS':
        '0: done. 1: done, but some files changed, were unreadable or differ. 2: failed, or damage was found on tape.',
      FILES: escaped(
        'The configuration is the file given by --config or $REEL_CONFIG, else ~/.config/reel/reel.toml, else /etc/reel/reel.toml.',
      ),
    },
  },
  'reel-tar': { summary: "GNU tar's command line on reel's engine" },
  'reel-rmt': { summary: 'remote tape server' },
};

mkdirSync('dist/man', { recursive: true });
for (const [program, { summary, sections }] of Object.entries(PAGES)) {
  const others = Object.keys(PAGES).filter((name) => name !== program);
  const all = {
    NAME: `${escaped(program)} \\- ${summary}`,
    DESCRIPTION: verbatim(help(program)),
    ...sections,
    'SEE ALSO': escaped(
      `${others.map((name) => `${name}(1)`).join(', ')}, tar(1), mt(1). The manual is in $(npm root -g)/reel/docs.`,
    ),
  };
  const body = Object.entries(all).map(([heading, text]) => `.SH "${heading}"\n${text}\n`);
  writeFileSync(`dist/man/${program}.1`, `.TH ${program.toUpperCase()} 1 "" "reel ${version}"\n${body.join('')}`);
}
