import type { Detected } from '../device/detect';
import { isVirtualPath } from '../base/device-spec';

export interface Starter {
  stateDir: string;
  job: string;
  sources: string[];
  driveName: string;
  device: string;
  changer: string | undefined;
  drives: Detected[];
  changers: Detected[];
}

// A JSON string is a TOML string, once DEL is escaped too.
const quoted = (text: string): string => JSON.stringify(text).replaceAll('\x7f', '\\u007f');

function driveSettings({ device, changer, drives, changers }: Starter): string[] {
  const others = (key: string, found: Detected[], chosen: string | undefined): string[] =>
    found
      .filter((other) => other.device !== chosen)
      .map((other) => `# ${key} = ${quoted(other.device)}  # found here: ${other.model}`);
  const own = isVirtualPath(device)
    ? ['capacity = "100GiB"          # of each virtual tape; disk is used only as they fill', 'slots = 8']
    : [changer ? `changer = ${quoted(changer)}` : '# changer = "/dev/sg3"       # a tape library, driven through mtx'];
  return [
    `device = ${quoted(device)}`,
    ...others('device', drives, device),
    ...own,
    ...others('changer', changers, changer),
  ];
}

export function starterConfig(starter: Starter): string {
  return `# reel's configuration. Relative paths start at this file's folder.
# "reel check" says whether tonight's run will work; docs/configuration.md lists every key.

state_dir = ${quoted(starter.stateDir)}  # holds the catalog

[drives.${starter.driveName}]
# A tape drive ("/dev/nst0"), one on another host ("backup@tapehost:/dev/nst0"),
# or virtual tapes in a folder ("virtual:/srv/tapes").
${driveSettings(starter).join('\n')}
# block_size = "256KiB"
# buffer = "256MiB"          # keeps the tape streaming while the disk is slow
# info_script = "next-tape"  # runs at each tape change, as with GNU tar

[pools.nightly]
retention = "30d"            # a tape is reused once nothing on it is needed
auto_label = true            # blank tapes become nightly-0001, nightly-0002, ...
# encrypt_to = ["age1..."]   # the recipient that "reel key new" prints
# compress = "zstd"

[jobs.${starter.job}]
sources = [${starter.sources.map(quoted).join(', ')}]
drive = "${starter.driveName}"
pool = "nightly"
# exclude = ["*.tmp", "node_modules"]
# exclude_caches = true      # skip directories tagged with CACHEDIR.TAG
# one_file_system = true
# before = "make-snapshot"   # a shell command; the run fails if it does
# after = "drop-snapshot"    # runs however the backup ended
# verify = true              # read every run back

# For "reel daemon": minute, hour, day, month, weekday.
# schedule = [
#   { level = "full", cron = "0 1 * * 0" },
#   { level = "incremental", cron = "0 1 * * 1-6" },
# ]

# [web]
# listen = "127.0.0.1:8377"
`;
}
