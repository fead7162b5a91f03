// Records each use of a drive with its errors, so that a rising rate shows before the drive fails. Drives differ in
// when they start their counters again, so a use is charged with the difference between two readings.
import { errorCode } from '../../base/errors';
import type { AlertedTape } from '../../catalog/alerts';
import type { Catalog } from '../../catalog/catalog';
import type { Traffic } from '../../device/guarded-tape';
import type { ErrorTotals } from '../../device/scsi/counters';

/** The record is only for the plots, so a full or read-only catalog must not fail a restore over it. */
function ifWritable<T>(write: () => T): T | undefined {
  try {
    return write();
  } catch (error) {
    if (!errorCode(error)?.startsWith('SQLITE_')) throw error;
    return undefined;
  }
}

export class ErrorLog {
  private before: ErrorTotals | undefined;
  /** The use that has ended, while it lacks the drive's counts. */
  private useId: number | undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly drive: string,
  ) {}

  get awaitsTotals(): boolean {
    return this.useId !== undefined && this.before !== undefined;
  }

  begin(totals: ErrorTotals | undefined): void {
    this.before = totals;
    this.useId = undefined;
  }

  end({ cartridge, label }: AlertedTape, traffic: Traffic): void {
    if (traffic.bytes === 0 && traffic.failures === 0) return;
    const use = { drive: this.drive, at: Date.now(), cartridge, label, ...traffic };
    this.useId = ifWritable(() => this.catalog.driveUses.add(use));
  }

  addTotals(totals: ErrorTotals | undefined): void {
    const { before, useId } = this;
    this.begin(totals);
    if (!totals || !before || useId === undefined) return;
    // A count that has fallen was started again meanwhile.
    const growthOf = (kind: keyof ErrorTotals): number =>
      totals[kind] >= before[kind] ? totals[kind] - before[kind] : totals[kind];
    const counts = { corrected: growthOf('corrected'), uncorrected: growthOf('uncorrected') };
    ifWritable(() => this.catalog.driveUses.update(useId, counts));
  }
}
