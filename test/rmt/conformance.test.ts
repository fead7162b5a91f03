import { CONFORMANCE } from '../device/conformance';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { REEL_RMT, startSshd } from '../support/sshd';
import { connect, newLibrary, standIn } from './support';

function conforms(newRig, leaveOut = /^$/) {
  test.each(Object.entries(CONFORMANCE).filter(([name]) => !leaveOut.test(name)))('%s', (_, check) => check(newRig()));
}

describeWith('sshd')('reel-rmt over ssh', () => {
  let sshd;
  beforeAll(async () => (sshd = await startSshd(scratch())));
  afterAll(() => sshd.stop());
  conforms(() => connect(newLibrary().device, { ssh: sshd.ssh, rmtCommand: REEL_RMT, tapeOnly: true }));
});

describe('a 32-bit Linux host', () => conforms(() => standIn('linux-32', { tapeOnly: true }).connection));

// Version 1 has no way to set a block size.
describe.each(['star-linux', 'star-solaris'])('%s', (kind) =>
  conforms(() => standIn(kind, { tapeOnly: true }).connection, /fixed-block/),
);
