// What a job takes from the disk, and what it leaves.
import {
  type Admission,
  CACHE_TAG,
  isCacheDirectory,
  mayHaveCacheTag,
  type OpenDirectory,
} from '../../archive/create/selection';
import type { Matcher } from '../../archive/patterns';
import type { Config, JobConfig } from '../../config/config';
import { type ByteString, bytesOf, printable } from '../../base/bytes';
import { FileSystemTypes } from '../../posix/mounts';
import { joinPath, splitPath, stepsTo } from '../../base/paths';
import type { Stat } from '../../posix/stat';
import { isLiveState, OwnFiles } from '../own-files';
import { excludeMatcher } from './excludes';
import { linksTo } from './source-watch';
import { streamPathsOf } from './streams/stream-paths';

/** The kernel makes up what is in these, so there is nothing to bring back. */
const KERNEL_FILE_SYSTEMS = new Set(
  `binder binfmt_misc bpf cgroup cgroup2 configfs cpuset debugfs devpts devtmpfs efivarfs functionfs fuse.lxcfs fusectl
   hugetlbfs mqueue nfsd nsfs proc pstore resctrl rpc_pipefs securityfs selinuxfs smackfs sysfs tracefs xenfs`.split(
    /\s+/,
  ),
);

type NameTest = (name: ByteString) => boolean;
const NOTHING: NameTest = () => false;

export class JobSelection {
  readonly isExcluded: Matcher;
  /** Directories that are stored without their contents, or with only a cache's tag or the way to a source. */
  readonly notEntered = new Set<ByteString>();
  private readonly own: OwnFiles;
  private readonly types = new FileSystemTypes();
  private readonly sources: Set<ByteString>;
  /** The sources and the directories above them. */
  private readonly steps: Set<ByteString>;
  private readonly aboveSources: Set<ByteString>;
  private readonly links: Map<ByteString, ByteString>;

  constructor(
    config: Config,
    private readonly job: JobConfig,
    private readonly notice: (message: string) => void,
  ) {
    const sources = job.sources.map(bytesOf);
    this.own = new OwnFiles(config);
    const matchesPattern = excludeMatcher(job.exclude.map(bytesOf));
    // A stream takes the place of a file that has its path.
    const streams = new Set(streamPathsOf(job));
    this.isExcluded = streams.size === 0 ? matchesPattern : (path) => streams.has(path) || matchesPattern(path);
    this.sources = new Set(sources);
    this.steps = new Set(sources.flatMap(stepsTo));
    this.aboveSources = new Set([...this.steps].map((step) => splitPath(step).parent));
    this.links = new Map(linksTo(sources));
  }

  /** A source inside another is reached from the outer one, whatever lies between, so that both make one tree. */
  admit(directory: OpenDirectory, root: Stat): Admission {
    const { path, stat } = directory;
    if (this.own.isTapeFolder(stat)) return 'omit';
    const real = this.links.get(path);
    if (real !== undefined && stepsTo(path).some((step) => step !== path && this.sources.has(step))) {
      this.notice(`${printable(path)}: this link to ${printable(real)} leads to a source, so it is stored as a folder`);
    }
    const takes = this.namesToTake(directory, root);
    if (!this.aboveSources.has(path)) return takes === NOTHING ? 'empty' : takes;
    return (name) => {
      const entry = joinPath(path, name);
      const isTaken = takes(name);
      if (!this.steps.has(entry)) return isTaken;
      const onlyLeadsToSource = !this.sources.has(entry) && (!isTaken || this.links.has(entry));
      if (onlyLeadsToSource) this.notEntered.add(entry);
      return true;
    };
  }

  private namesToTake(directory: OpenDirectory, root: Stat): NameTest {
    const { path, stat } = directory;
    const { job } = this;
    if (this.notEntered.has(path)) return NOTHING;
    const skipped = stat.device === root.device ? undefined : this.whyMountIsSkipped(stat);
    if (skipped) {
      this.notice(`${printable(path)}: its contents are not backed up, because ${skipped}`);
      this.notEntered.add(path);
      return NOTHING;
    }
    if (job.excludeCaches && mayHaveCacheTag(directory.entries) && isCacheDirectory(directory.fd)) {
      this.notEntered.add(path);
      return (name) => name === CACHE_TAG;
    }
    const isState = this.own.isStateFolder(stat);
    const hasExcludes = job.exclude.length + job.streams.length > 0;
    return (name) => {
      if (isState && isLiveState(name)) return false;
      return !hasExcludes || !this.isExcluded(joinPath(path, name));
    };
  }

  private whyMountIsSkipped({ device }: Stat): string | undefined {
    const type = this.types.of(device);
    if (type !== undefined && KERNEL_FILE_SYSTEMS.has(type)) return `it is the kernel's ${type} file system`;
    if (this.job.oneFileSystem)
      return 'it is another file system and one_file_system is set. To take it, make it a source';
    return undefined;
  }
}
