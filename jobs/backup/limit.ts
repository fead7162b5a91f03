import type { RunSummary } from '../../catalog/runs';
import type { DriveConfig } from '../../config/config';
import { topRate } from '../../device/density';
import { parseDeviceSpec } from '../../base/device-spec';
import type { FlowStats } from '../../volumes/volume-pump';

// Half-height drives reach about three quarters of their generation's speed.
const NEAR_TOP = 0.7;

/**
 * Which side the other waited for. A slow link and a slow remote drive look alike from here, so the drive is
 * named only when it took data at about its top speed.
 */
export function limitOf(flow: FlowStats, drive: DriveConfig, density: number): RunSummary['limitedBy'] {
  if (flow.sourceWaitMs >= flow.driveWaitMs) return 'source';
  if (parseDeviceSpec(drive.device).kind !== 'remote') return 'drive';
  const bytesPerSecond = (flow.bytes * 1000) / flow.driveWaitMs;
  const topSpeed = topRate(density) ?? Infinity;
  return bytesPerSecond >= NEAR_TOP * topSpeed ? 'drive' : 'network';
}
