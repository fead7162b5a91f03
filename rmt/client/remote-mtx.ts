// Runs mtx on the tape host. reel-rmt does it on request, which also works under a forced command and for
// virtual libraries; with any other server it is a second command on the same connection.
import { once } from 'node:events';
import { type MtxResult, type MtxRunner, TIMED_OUT } from '../../device/mtx-changer';
import { printable } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { shellWord } from '../../base/shell';
import { EXPLAINED } from '../protocol';
import { connectionLost } from '../transport/transport';
import { needsReelRmt } from './open-drive';
import type { RmtConnection } from './connection';
import type { TapeHost } from './tape-host';
import { isVirtualPath } from '../../base/device-spec';

const MAX_OUTPUT = 4 * 2 ** 20;
// rsh does not pass on an exit status, so the status is printed. The login shell may not be a Bourne shell.
const SCRIPT = 'PATH=$PATH:/usr/sbin:/sbin LC_ALL=C mtx "$@" 2>&1; echo "status $?"';

/** Either way, the output is what mtx printed and then a line with its status. */
function resultOf(output: string): MtxResult | undefined {
  const ending = /status (\d+)\n$/.exec(output);
  const text = output.slice(0, ending?.index);
  return ending ? { status: Number(ending[1]), stdout: text, stderr: text } : undefined;
}

async function expiry(deadline: AbortSignal): Promise<undefined> {
  if (!deadline.aborted) await once(deadline, 'abort');
  return undefined;
}

async function askServer(connection: RmtConnection, args: string[], deadline: AbortSignal): Promise<MtxResult> {
  const [, device, ...words] = args;
  const reply = await Promise.race([connection.send(`M${device}\n${words.join(' ')}\n`, MAX_OUTPUT), expiry(deadline)]);
  if (!reply) {
    // A late answer would be taken for that of the next request.
    await connection.finish();
    return TIMED_OUT;
  }
  const { error, value, data } = reply;
  if (error) {
    const reason = printable(error.message.replace(EXPLAINED, ''));
    throw new ReelError('changer-failed', `changer ${device} on ${connection.names.host}: ${reason}`);
  }
  const result = resultOf(Buffer.concat(data).toString());
  if (!result) throw connection.garbled(`A${value}`);
  return result;
}

async function askShell(host: TapeHost, args: string[], deadline: AbortSignal): Promise<MtxResult> {
  const mtx = await host.start(['sh', '-c', SCRIPT, 'sh', ...args].map(shellWord).join(' '));
  let output = '';
  mtx.output.on('data', (data: Buffer) => {
    output = (output + data.toString()).slice(-MAX_OUTPUT);
  });
  mtx.input.end();
  const ending = await Promise.race([mtx.ended, expiry(deadline)]);
  if (!ending) {
    mtx.kill();
    return TIMED_OUT;
  }
  const { status, complaint, failure } = ending;
  const result = resultOf(output);
  if (result) return result;
  if (failure || status !== 0) throw failure ?? connectionLost(host.names.host, complaint || 'mtx was cut off');
  throw new ReelError(
    'changer-failed',
    `${host.names.host} ran something else in place of mtx. If the key has a forced command, make that reel-rmt, which can drive the changer.`,
  );
}

export function remoteMtx(host: TapeHost): MtxRunner {
  return async (args, deadline) => {
    const [, device = ''] = args;
    const connection = await host.takeConnection();
    try {
      if (connection.isReel) return await askServer(connection, args, deadline);
      if (isVirtualPath(device)) throw needsReelRmt(connection);
    } finally {
      await host.keep(connection);
    }
    return askShell(host, args, deadline);
  };
}
