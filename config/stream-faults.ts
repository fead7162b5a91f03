import { isWithin } from '../base/paths';
import type { JobConfig } from './config';
import type { Fault } from './faults';

/** A stream may lie in a source. It cannot be one, or hold one, because it is restored as a file. */
export function streamFaults({ name, sources, streams }: JobConfig): Fault[] {
  return streams.flatMap(({ path }, index): Fault[] => {
    const source = sources.find((other) => isWithin(other, path));
    const earlier = streams.slice(0, index).find((other) => isWithin(other.path, path) || isWithin(path, other.path));
    if (source === undefined && !earlier) return [];
    const other = earlier ? `stream ${JSON.stringify(earlier.path)}` : `source ${JSON.stringify(source)}`;
    const message = (): string => `collides with the ${other}. Give the stream a path of its own`;
    return [{ key: ['jobs', name, 'streams', index, 'path'], message }];
  });
}
