import { connectSt } from '../../../device/open-local';
import { CONFORMANCE } from '../../device/conformance';

/** Each case gets a tape of its own. */
export const STEPS = Object.fromEntries(
  Object.entries(CONFORMANCE).map(([name, check], index) => [
    name,
    async () => {
      const connection = connectSt('/dev/nst0', { device: '/dev/changer', driveIndex: 0 });
      await connection.changer.load(index + 1);
      // The emulated drive does not announce a new tape, so the driver keeps counting from the last one.
      const drive = await connection.open('read');
      await drive.control('rewind');
      await drive.close();
      await check(connection);
    },
  ]),
);
