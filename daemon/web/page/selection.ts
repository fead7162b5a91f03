// The files and folders that are picked for a restore. They stay picked from folder to folder and from run to run.
import { redraw } from './dom.js';

export interface Picked {
  run: number;
  started: string;
  /** `/` is all that the run has. */
  path: string;
}

let pickedJob: string | undefined;
let picked: Picked[] = [];

const isSame = (a: Picked, b: Picked): boolean => a.run === b.run && a.path === b.path;

function holds(folder: Picked, item: Picked): boolean {
  const prefix = folder.path === '/' ? '/' : `${folder.path}/`;
  return folder.run === item.run && folder.path !== item.path && item.path.startsWith(prefix);
}

/** A restore is of one job, so picking from another starts afresh. */
export const selectionIn = (job: string): Picked[] => (job === pickedJob ? picked : []);

export function select(job: string, item: Picked): void {
  const others = selectionIn(job).filter((other) => !isSame(other, item) && !holds(item, other));
  picked = others.some((other) => holds(other, item)) ? others : [...others, item];
  pickedJob = job;
}

export function deselect(items: Picked[]): void {
  picked = picked.filter((other) => !items.some((item) => isSame(other, item)));
  redraw();
}

/** The attributes of the checkbox for `item`. What lies in a picked folder goes with it. */
export function checkboxFor(job: string, item: Picked): Record<string, string | boolean | (() => void)> {
  const isPicked = selectionIn(job).some((other) => isSame(other, item));
  const goesWithFolder = selectionIn(job).some((other) => holds(other, item));
  const onchange = (): void => {
    if (isPicked) deselect([item]);
    else select(job, item);
    redraw();
  };
  return { type: 'checkbox', checked: isPicked || goesWithFolder, disabled: goesWithFolder, onchange };
}
