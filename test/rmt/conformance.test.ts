import { CONFORMANCE } from '../device/conformance';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { startSshd } from '../support/sshd';
import { connect, newLibrary, REEL_RMT } from './support';

function conformsOver(settings: () => object, leaveOut: string[] = []) {
  test.each(Object.entries(CONFORMANCE).filter(([name]) => !leaveOut.includes(name)))('%s', (_, check) =>
    check(connect(newLibrary().device, { ...settings(), tapeOnly: true })),
  );
}

describeWith('sshd')('reel-rmt over ssh', () => {
  let sshd;
  beforeAll(async () => (sshd = await startSshd(scratch())));
  afterAll(() => sshd.stop());
  conformsOver(() => ({ ssh: sshd.ssh, rmtCommand: REEL_RMT }));
});
