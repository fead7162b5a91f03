import type { Status } from '../../status.js';
import type { RunEntry, TapeList } from '../api.js';
import type { Readiness } from '../readiness.js';
import type { Span } from './calendar.js';

/** What main.ts polls for, and every tab is drawn from. */
export interface View {
  status: Status;
  runs: RunEntry[];
  tapeList: TapeList;
  readiness: Readiness[];
  span: Span;
  /** Changes when a run ends or a tape changes its state, so that what depends on those is fetched again. */
  revision: string;
}
