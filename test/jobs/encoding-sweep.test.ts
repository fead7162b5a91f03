// An encrypted or compressed part has to be closed after the early warning, wherever that comes.
import { readFileSync, rmSync, statSync } from 'node:fs';
import { backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise, sh } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import { encodedSite, ENCODINGS, partFiles, prose, restoreWithStockTools } from './encoding-support';

const LABEL = 10240;
const FRAME = 64 * 1024;
const CHUNK = 64 * 1024;
// With EVERY_OPERATION=1 in the environment, small records are tried too, which takes some minutes.
const RECORD_SIZES = process.env.EVERY_OPERATION ? [24_576, 2048] : [24_576];

describeWith(
  'tar',
  'age',
  'zstd',
)('the end of the tape at every record', () => {
  test.each(ENCODINGS.flatMap((encoding) => RECORD_SIZES.map((size) => [encoding, size])))(
    'with %s and %d-byte records, reel and the stock tools restore every cut',
    async (encoding, size) => {
      const { site, key } = encodedSite(encoding, { drive: { block_size: size, capacity: '1MiB' } });
      writeFiles(site.source, { 'a/noise': noise(100_000), 'a/prose': prose(70_000), empty: '' });
      sh('ln a/noise link; truncate -s 300000 sparse; echo end >>sparse', [], { cwd: site.source });
      const tree = contentsOf(site.source);
      await backUp(site);
      const length = [1, 2, 3].reduce((sum, file) => sum + statSync(site.tapeFile(1, file)).size, 0);

      const shapes = new Set();
      for (let room = size; room <= length + size; room += size) {
        for (const folder of [site.tapes, site.state]) rmSync(folder, { recursive: true });
        site.inject({ shortTapes: { 1: LABEL + room } });
        await backUp(site);
        const parts = partFiles(site.tapes, 1);
        const firstLength = statSync(parts[0]).size;
        shapes.add(`${parts.length} parts, the first of ${firstLength >> 12} pages`);
        // The rest of a chunk, a frame or a last chunk that was encrypted already, and their headers.
        expect(firstLength - room).toBeLessThan(2 * CHUNK + (encoding === 'age' ? 0 : FRAME) + 2048);
        expect({ room, tree: contentsOf(await restoreRun(site)) }).toEqual({ room, tree });
        expect({ room, tree: contentsOf(restoreWithStockTools(site, key, [1])) }).toEqual({ room, tree });
        const starts = parts.map((part) => readFileSync(part, 'latin1').slice(0, 4));
        expect(new Set(starts)).toEqual(new Set([encoding === 'zstd' ? 'P*M\x18' : 'age-']));
      }
      expect(shapes.size).toBeGreaterThanOrEqual(2);
    },
    1_800_000,
  );
});
