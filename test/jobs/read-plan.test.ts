import fc from 'fast-check';
import { ReadPlan } from '../../jobs/reading/plan';

const TIME = { sec: 0, nsec: 0 };

/** An archive's files, one after another. */
function filesOf(runId, sizes) {
  let offset = 0;
  return sizes.map((size) => {
    const location = { offset, headerLength: 512, bodyLength: size, headerCrc: size, sha256: '\xfe'.repeat(32) };
    offset += 512 + Math.ceil(size / 512) * 512;
    const attributes = { mode: 0, uid: 0, gid: 0, mtime: TIME, ctime: TIME, inode: 1 };
    return { runId, name: '', type: 'file', condition: 'saved', size, location, ...attributes };
  });
}

const endOf = ({ location }) => location.offset + location.headerLength + location.bodyLength;

function segmentsOf(files, cuts) {
  const length = endOf(files.at(-1));
  const bounds = [...new Set([0, length, ...cuts.map((cut) => cut % length)])].sort((a, b) => a - b);
  return bounds.slice(1).map((end, index) => ({ runId: files[0].runId, start: bounds[index], end }));
}

const run = fc.record({
  sizes: fc.array(fc.oneof(fc.nat(2000), fc.constant(0), fc.constant(100_000)), {
    minLength: 1,
    maxLength: 300,
    size: 'max',
  }),
  cuts: fc.array(fc.nat(), { maxLength: 4 }),
});

/** Stretches of the runs' files are asked for in any order, and again as hard links are. */
const cases = fc.array(run, { minLength: 1, maxLength: 2, size: 'max' }).chain((runs) => {
  const files = runs.map(({ sizes }, index) => filesOf(index + 1, sizes));
  const segments = runs.flatMap(({ cuts }, index) => segmentsOf(files[index], cuts));
  const all = files.flat();
  const stretch = fc.tuple(fc.nat(all.length - 1), fc.nat(200)).map(([at, count]) => all.slice(at, at + count));
  return fc.tuple(fc.shuffledSubarray(segments, { minLength: segments.length }), fc.array(stretch, { maxLength: 8 }));
});

test('gives each member once, with all its names, in the order of the tapes, and in ranges that never go back', () => {
  const property = fc.property(cases, ([segments, stretches]) => {
    const plan = new ReadPlan(segments);
    const names = new Map();
    stretches.flat().forEach((file, index) => {
      const path = `/\xff\n${index}`;
      names.set(file, [...(names.get(file) ?? []), path]);
      plan.add(path, file);
    });
    plan.sort();
    const [members, ranges] = [[...plan.members()], plan.ranges()];
    plan.close();

    const byOffset = [...names.keys()].sort((a, b) => a.location.offset - b.location.offset);
    const expected = segments.flatMap(({ runId, start, end }) =>
      byOffset.filter(
        ({ location, ...file }) => file.runId === runId && start <= location.offset && location.offset < end,
      ),
    );
    expect(members.map(({ runId, location, size, paths }) => [runId, location, size, paths.toSorted()])).toEqual(
      expected.map((file) => [file.runId, file.location, file.size, names.get(file).toSorted()]),
    );
    // As RangeFeed does, take the first range that has the member's start.
    let position = 0;
    for (const member of members) {
      const { offset } = member.location;
      while (ranges[0].runId !== member.runId || offset < ranges[0].start || offset >= ranges[0].end) {
        ranges.shift();
        position = 0;
      }
      expect(offset >= position && endOf(member) <= ranges[0].end).toBe(true);
      position = endOf(member);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});
