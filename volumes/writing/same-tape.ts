import type { Tape } from '../../catalog/tapes';
import type { TapeRequirement } from '../tape/requirement';

/** Asks for a tape that was being written, and had to leave the drive for a while. */
export function sameTapeAgain(tape: Tape): TapeRequirement {
  return {
    mode: 'update',
    objection: ({ found }) => {
      if (found.kind !== 'labelled' || found.label.id !== tape.uuid) return `the copy goes on on ${tape.name}`;
      return found.status.writeProtected ? 'it is write-protected' : undefined;
    },
    ranking: () => (candidate) => {
      if (!candidate) return 1;
      return candidate.id === tape.id ? 0 : 2;
    },
    describe: () => ({ want: tape.name, label: tape.name }),
  };
}
