import type { Catalog } from '../../catalog/catalog';
import type { DriveConfig } from '../../config/config';
import type { Drive, OpenMode } from '../../device/drive';
import type { HealthWatch } from './health-watch';
import type { Operator } from './operator';

/** The part of a `DriveSession` that its changer, loading and cleaning code may use. It cannot mount a tape. */
export interface SessionView {
  readonly config: DriveConfig;
  readonly catalog: Catalog;
  readonly signal: AbortSignal;
  readonly health: HealthWatch;
  readonly operator: Pick<Operator, 'waitingFor' | 'mention'> | undefined;
  readonly patienceMs: number;
  takeHold(): Promise<void>;
  letGo(): void;
  briefly<T>(mode: OpenMode, work: (drive: Drive) => Promise<T>): Promise<T>;
  checkHealth(): Promise<void>;
  driveGeneration(): Promise<number | undefined>;
}
