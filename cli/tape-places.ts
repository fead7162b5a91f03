// `reel tapes move` and `reel tapes return`.
import type { Tape } from '../catalog/tapes';
import { isPlace, PLACE_RULE } from '../config/names';
import { ReelError } from '../base/errors';
import { shellWord } from '../base/shell';
import { checkMovable, type Handling, moveTape, returnTape } from '../jobs/drive/move-tapes';
import { findTape, tapeReports } from '../volumes/inventory';
import { EXIT } from './command';
import type { CommandContext } from './command-context';
import { complain } from './output';

/** All are looked up first, so that a mistyped name changes nothing. */
function findTapes({ catalog }: CommandContext, words: string[]): Tape[] {
  const tapes = words.map((word) => findTape(catalog, word));
  return [...new Map(tapes.map((tape) => [tape.id, tape])).values()];
}

async function carry(
  context: CommandContext,
  tapes: Tape[],
  outcome: string,
  work: (tape: Tape) => Promise<Handling>,
): Promise<number> {
  const { catalog, config } = context;
  const handlings = new Map<string, Handling>();
  for (const tape of tapes) {
    // Handling one tape may show where the next is.
    const handling = await work(catalog.tapes.byId(tape.id) ?? tape);
    if (handling.problem)
      complain(`${tape.name} is noted as ${outcome}, but ${handling.problem} Then repeat this command.`);
    handlings.set(tape.uuid, handling);
  }
  const reports = tapeReports(catalog, config.pools, Date.now()).flatMap((report) => {
    const handling = handlings.get(report.id);
    return handling ? [{ ...report, note: handling.note ?? null, problem: handling.problem ?? null }] : [];
  });
  context.print(reports, () => reports.map(({ label, note }) => `${label} is ${outcome}. ${note ?? ''}`.trimEnd()));
  return reports.some(({ problem }) => problem !== null) ? EXIT.warnings : EXIT.ok;
}

export function moveTapes(context: CommandContext, words: string[], typed: string | undefined): Promise<number> {
  const known = [...context.config.pools.values()].flatMap(({ offsite }) => offsite ?? []);
  if (typed === undefined) {
    const labels = words.filter((word) => context.catalog.tapes.byName(word).length > 0);
    const example = `reel tapes move ${labels.join(' ') || 'TAPE'} --to ${shellWord(known[0] ?? 'bank')}`;
    throw new ReelError('usage', `say where to, as in: ${example}`);
  }
  const tapes = findTapes(context, words);
  const name = typed.trim();
  if (!isPlace(name)) throw new ReelError('usage', `--to needs the name of a place, which has ${PLACE_RULE}.`);
  const place = known.find((offsite) => offsite.toLowerCase() === name.toLowerCase()) ?? name;
  for (const tape of tapes) checkMovable(context.catalog, tape);
  for (const tape of tapes) {
    const usual = context.config.pools.get(tape.pool)?.offsite;
    if (usual === undefined || usual === place) continue;
    complain(`tapes of pool ${tape.pool} usually go to ${usual}. If you meant that, move ${tape.name} again.`);
  }
  return carry(context, tapes, `at ${place}`, (tape) => moveTape(context, tape, place));
}

export function returnTapes(context: CommandContext, words: string[]): Promise<number> {
  const tapes = findTapes(context, words);
  for (const { name } of tapes.filter(({ place }) => place === undefined)) {
    complain(`${name} was not noted as away. If you meant another tape, "reel tapes" shows which are.`);
  }
  return carry(context, tapes, 'back', (tape) => returnTape(context, tape));
}
