// The tab, and the run and folder on show, are in the address. So Back, reloading and bookmarks work.
import { redraw } from './dom.js';

export const TABS = ['overview', 'restore', 'tapes', 'plan', 'trends'] as const;
export type Tab = (typeof TABS)[number];

type Settings = Record<string, string | number | null | undefined>;

export function currentRoute(): { tab: Tab; settings: URLSearchParams } {
  const [name, query] = location.hash.slice(1).split('?');
  return { tab: TABS.find((tab) => tab === name) ?? 'overview', settings: new URLSearchParams(query) };
}

/** Leaves out what is empty. */
export function queryOf(settings: Settings): string {
  const given = Object.entries(settings).filter(([, value]) => (value ?? '') !== '');
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return query && `?${query}`;
}

export const linkTo = (tab: Tab, settings: Settings = {}): string => `#${tab}${queryOf(settings)}`;

export function goTo(tab: Tab, settings?: Settings): void {
  location.hash = linkTo(tab, settings);
}

let shownTab = currentRoute().tab;
let tabChanges = 0;

/** Differs each time that a tab is opened. */
export const visit = (): number => tabChanges;

addEventListener('hashchange', () => {
  const { tab } = currentRoute();
  if (tab !== shownTab) {
    tabChanges++;
    scrollTo({ top: 0 });
  }
  shownTab = tab;
  redraw();
});
