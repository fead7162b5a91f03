#!/usr/bin/env node
import '../base/quick-start';
import { parseArgs } from 'node:util';
import { bytesOf, printable } from '../base/bytes';
import { errorCode, errorMessage, ReelError } from '../base/errors';
import { readInto, writeAll } from '../posix/files';
import { serve } from '../rmt/server/server';
import { virtualFolder } from '../base/device-spec';

const HELP = `Usage: reel-rmt [--allow PATH]... [--read-only]

Serves tape drives, files and virtual drives to reel, tar, cpio, dump and star,
speaking the rmt protocol on standard input and output. ssh starts it.

  --allow PATH   serve only this device, file or folder; may be repeated.
                 virtual:FOLDER allows a folder as a virtual drive only
  --read-only    refuse whatever would change a tape or a file
  --help         show this text
  --version      show the version

To confine a key, put this before it in ~/.ssh/authorized_keys:
  restrict,command="reel-rmt --allow /dev/nst0"
`;

const OPTIONS = {
  allow: { type: 'string', multiple: true },
  'read-only': { type: 'boolean' },
  help: { type: 'boolean' },
  version: { type: 'boolean' },
} as const;

const CLIENT_GONE = ['EPIPE', 'ECONNRESET'];

function print(text: string): number {
  writeAll(1, Buffer.from(text));
  return 0;
}

async function main(): Promise<number> {
  const { values } = parseArgs({ options: OPTIONS });
  if (values.help) return print(HELP);
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  if (values.version) return print(`reel-rmt ${(require('#package') as { version: string }).version}\n`);
  const allow = values.allow ?? [];
  // An unset shell variable must not turn into the whole home folder.
  if (allow.some((path) => path === '' || virtualFolder(path) === '')) {
    throw new ReelError('usage', '--allow needs a path, such as /dev/nst0.');
  }
  return serve(
    { read: (into, offset, length) => readInto(0, into, offset, length), write: (bytes) => writeAll(1, bytes) },
    { allow: allow.map(bytesOf), readOnly: values['read-only'] ?? false },
  );
}

main().then(
  (status) => (process.exitCode = status),
  (error) => {
    process.exitCode = 2;
    const code = errorCode(error) ?? '';
    if (CLIENT_GONE.includes(code)) return;
    const hint = code.startsWith('ERR_PARSE_ARGS') ? '. Try reel-rmt --help.' : '';
    console.error(`reel-rmt: ${printable(bytesOf(errorMessage(error)))}${hint}`);
  },
);
