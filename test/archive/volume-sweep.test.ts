// Puts the end of a volume at every block of a small archive, which both programs must then restore.
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { MessageChannel } from 'node:worker_threads';
import { Archiver } from '../../archive/create/archiver';
import { IncrementalDump } from '../../archive/create/incremental';
import { announceSpans, SpanTracker } from '../../archive/create/spans';
import { TarWriter } from '../../archive/create/tar-writer';
import { parseVolumeHeader } from '../../archive/format/volume-header';
import { createRing, RingReader, RingWriter } from '../../threads/ring';
import { AT_FDCWD, close, OPEN_DIRECTORY, openAt } from '../../posix/files';
import { NO_SNAPSHOT } from '../../snapshot/gnu-file';
import { GnuTracker } from '../../snapshot/gnu-tracker';
import { SpanningWriter } from '../../volumes/spanning';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { mustRun, runScript } from '../tar/shell';

// Byte 156 of each long name is the type of a lead-in header, for which GNU tar can mistake it.
const PLANT = String.raw`mkdir -p s/dir; cd s
  seq 400 >data; ln data hard; : >empty; mkfifo dir/fifo; ln -s data link; ln -s $(printf 'g%.0s' {1..200}) long-link
  for letter in M V g; do seq 200 >$(printf "$letter%.0s" {1..200}); done
  for at in {1..5}; do printf x | dd of=sparse bs=1 seek=$((at * 9000)) conv=notrunc status=none; done; truncate -s 70000 sparse
  find . -exec touch -hd 2010-01-01 {} +`;

const DESCRIBE = String.raw`describe() (cd $1; find s -printf '%p %y %m %n %T@ %l\n' | sort; find s -type f -exec cksum {} + | sort)
  describe . >expected
  restores() { rm -rf out; mkdir out; "$@" -C out 2>errors && describe out | cmp -s - expected || echo "$* $(cat errors)"; }`;

/** Like a tape: it refuses one record once `isFull` says so, and lets the next through. */
function memoryDrive(isFull) {
  const drive = {
    bytes: Buffer.alloc(0),
    writeWindow: 0,
    warned: false,
    async write(data) {
      for (let done = 0; done < data.length; done += 512) {
        if (!drive.warned && (drive.warned = isFull(drive.bytes))) return done;
        drive.bytes = Buffer.concat([drive.bytes, data.subarray(done, done + 512)]);
      }
      return data.length;
    },
  };
  return drive;
}

/** Writes the tree as `set/1`, `set/2` and so on, and returns the options that name them. */
async function writeSet(folder, set, { format, label }, endOf) {
  const memory = createRing(2 ** 20);
  const writer = new TarWriter(new RingWriter(memory), { format, incremental: true });
  const { port1, port2 } = new MessageChannel();
  announceSpans(writer, port1);
  const base = openAt(AT_FDCWD, folder, OPEN_DIRECTORY);
  const archiver = new Archiver(writer, {
    nameOf: (path) => path,
    report: (problem) => expect(problem).toBeUndefined(),
    sparse: true,
  });
  const tracker = new GnuTracker({ previous: NO_SNAPSHOT, checkDevice: true, observe: () => {} });
  new IncrementalDump(archiver, {
    roots: [{ base, path: 's' }],
    selection: () => () => true,
    tracker,
    spoolFolder: folder,
  }).write();
  writer.finish();
  close(base);

  mkdirSync(`${folder}/${set}`);
  const names = [];
  let drive;
  const series = {
    open: async (number) => {
      const { isFull = () => false, limit } = endOf(number);
      return { drive: (drive = memoryDrive(isFull)), limit, label: label && `${label} Volume ${number}` };
    },
    close: async ({ number }) => writeFileSync(`${folder}/${(names[number - 1] = `${set}/${number}`)}`, drive.bytes),
  };
  const spans = new SpanTracker(port2);
  await new SpanningWriter({
    ring: new RingReader(memory),
    spans,
    format,
    recordSize: 512,
    checksum: false,
    series,
  }).write();
  port1.close();
  return {
    files: names.map((name) => `-f ${name}`).join(' '),
    count: names.length,
    firstLength: statSync(`${folder}/${set}/1`).size,
  };
}

describeWith('tar')('a volume may end at any block', () => {
  const FORMS = ['gnu', 'posix'].flatMap((format) => [{ format }, { format, label: 'set' }]);

  describe.each(FORMS)('%j', (form) => {
    let folder;
    beforeAll(() => mustRun((folder = scratch()), PLANT));

    test('each cut alone, restored by GNU tar', async () => {
      const lines = [];
      for (let blocks = 3; ; blocks++) {
        const ends = [{ limit: 512 * blocks }, { isFull: (bytes) => bytes.length >= 512 * blocks }];
        const sets = await Promise.all(
          ends.map((end, kind) => writeSet(folder, `${blocks}-${kind}`, form, (n) => (n === 1 ? end : {}))),
        );
        if (sets[0].count === 1) break;
        // The two kinds of end differ only where a cut has to be avoided.
        const distinct = sets[0].firstLength === sets[1].firstLength ? sets.slice(1) : sets;
        lines.push(...distinct.map(({ files }) => `check ${files}`));
      }
      expect(lines.length).toBeGreaterThan(60);
      const check =
        'check() { tar -xM "$@" -C "${2%/*}" && tar -df whole -C "${2%/*}" && [ "$(tar -tM "$@" | tail -1)" = s/dir/fifo ] || echo "$*"; }';
      const script = `tar -cSf whole s; ${check}\n${lines.join('\n')}`;
      expect(runScript(folder, script, 'gnu')).toMatchObject({ status: 0, stdout: '' });
    });

    test('all cuts in one set, with a block on each volume, restored and listed by both', async () => {
      const isFull = (bytes) => bytes.length > parseVolumeHeader(bytes).length;
      const { files, count } = await writeSet(folder, 'all', form, () => ({ isFull }));
      expect(count).toBeGreaterThan(60);
      const script = `restores reel -xM ${files}; restores gnu -xM ${files}; cmp <(reel -tM ${files} | grep ^s/) <(gnu -tM ${files} 2>errors | grep ^s/)`;
      expect(mustRun(folder, `${DESCRIBE}\n${script}`)).toBe('');
    });

    test.each([5, 6])("GNU tar's volumes of %i KiB, restored by reel-tar", (size) => {
      const create = `gnu -cMSG -b 1 -H ${form.format} ${form.label ? '-V set' : ''} -L ${size} $(printf -- '-f v${size}.%s ' {1..99}) s 2>errors`;
      expect(mustRun(folder, `${DESCRIBE}\n${create}; restores reel -xM $(ls -v v${size}.* | sed 's/^/-f /')`)).toBe(
        '',
      );
    });
  });
});
