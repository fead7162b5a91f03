import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from '../support/programs';

/** The code blocks of a page whose fence says exactly `kind`. */
export function examplesIn(page: string, kind: string): string[] {
  const blocks = readFileSync(join(PROJECT, page), 'utf8').matchAll(/^```(.*)\n([^]*?)^```$/gm);
  return [...blocks].filter(([, fence]) => fence === kind).map(([, , code]) => code);
}
