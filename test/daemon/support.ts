import { VirtualLibrary } from '../../device/virtual/library';
import { eventually, noise } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site, type SiteSettings } from '../support/site';

const started = [];

afterEach(async () => {
  for (const { child, done } of started.splice(0)) {
    child.kill();
    await done;
  }
});

/** Ends a program from `start` after the test, however that goes. */
export function owned(program) {
  started.push(program);
  return program;
}

/** A site with no changer, whose source fills `tapes` tapes. */
export function manualSite(tapes: number, settings: SiteSettings = {}): Site {
  const site = new Site(scratch(), { drive: { capacity: '400KiB', block_size: '32KiB', changer: 'none' } });
  site.configure(settings);
  writeFiles(site.source, { big: noise((tapes * 400 - 250) * 1024), note: 'hello\n' });
  return site;
}

/** The operator's hand. */
export const swap = (site: Site, slot: number) => new VirtualLibrary(site.tapes).load(slot);

export const statusOf = async (site: Site) => JSON.parse((await site.start('status', '--json').done).stdout);

/** Waits for a request that passes `check`. */
export const requestAt = (site: Site, check: (request) => unknown = () => true) =>
  eventually(async () => (await statusOf(site)).requests.find(check));

export const holding = (label: string) => (request) => request.found.includes(label);
