/** Sizes are bytes, durations milliseconds, and local paths absolute. */
export interface Config {
  file: string;
  stateDir: string;
  drives: Map<string, DriveConfig>;
  pools: Map<string, PoolConfig>;
  jobs: Map<string, JobConfig>;
  operator: OperatorConfig;
}

export interface OperatorConfig {
  /** The pause before the first reminder; Infinity for none. */
  remind: number;
  /** How long a request waits; Infinity for no limit. */
  timeout: number;
}

export interface DriveConfig {
  name: string;
  device: string;
  blockSize: number;
  buffer: number;
  /** A changer device, `none`, or absent for the device's default. */
  changer?: string;
  /** Which of the changer's drives this is. */
  changerDrive: number;
  infoScript?: string;
  /** Hardware compression; left as it is when absent. */
  compression?: boolean;
  /** A virtual tape's size, or what a real one should hold. */
  capacity?: number;
  slots?: number;
  rmtCommand?: string;
  rshCommand?: string;
  ssh?: { port?: number; identity?: string; knownHosts?: string };
}

export interface PoolConfig {
  name: string;
  /** Infinity for `forever`. */
  retention: number;
  autoLabel: boolean;
}

export interface JobConfig {
  name: string;
  sources: string[];
  drive: DriveConfig;
  pool: PoolConfig;
  exclude: string[];
  excludeCaches: boolean;
  oneFileSystem: boolean;
  before?: string;
  after?: string;
  verify: boolean;
}
