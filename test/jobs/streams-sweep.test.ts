// The end of a tape at each block of a stream's folder members, headers and pieces, with and without a failure on the
// next tape. One place is tried; STREAM_SWEEP=all tries them all.
import { backUp } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { smallSite } from './history-support';
import { attempt } from './resume-support';
import { expectDumpBack, setDump, withStream } from './streams-support';

const BLOCK = 512;
const everyPlace = Array.from({ length: 20 }, (_, index) => index);
const places = process.env.STREAM_SWEEP === 'all' ? everyPlace : [4];

describeWith('tar')('a stream that meets the end of a tape', () => {
  test.each(places)(
    'comes back, and so does the dump of the run after one that broke off there (%d blocks later)',
    async (place) => {
      const site = withStream(smallSite({ drive: { capacity: '92KiB', block_size: '8KiB' } }), { piece_size: 4096 });
      writeFiles(site.source, { file: noise(77_500 + place * BLOCK) });
      const first = setDump(site, 30_000);
      expect((await backUp(site)).parts).toHaveLength(2);
      await expectDumpBack(site, 1, first);

      const broken = withStream(smallSite({ drive: { capacity: '92KiB', block_size: '8KiB' } }), { piece_size: 4096 });
      writeFiles(broken.source, { file: noise(77_500 + place * BLOCK) });
      setDump(broken, 50_000);
      broken.inject({ trigger: { on: 'write', skip: 15, effect: 'EIO' } });
      expect(await attempt(broken)).toMatchObject({ status: 'failed' });
      broken.inject();
      const second = setDump(broken, place % 2 === 0 ? 100 : 5000);
      expect(await attempt(broken)).toMatchObject({ status: 'ok' });
      await expectDumpBack(broken, 2, second);
    },
  );
});
