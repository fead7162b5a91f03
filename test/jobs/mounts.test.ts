import { MountingSite } from '../support/mounting-site';
import { describeWith } from '../support/needs';
import { namesIn } from '../support/tree';

const aboutSources = (site) => {
  const { exit, jobs } = site.attempt('check', 'home');
  const findings = jobs[0].findings.filter(({ subject, result }) => subject === 'source' && result !== 'ok');
  return [exit, findings.map(({ message }) => message).join('\n')];
};

describeWith(
  'root',
  'unshare',
  'nsenter',
)('mounts', () => {
  test('a source that is no longer mounted fails at every level, until that is accepted', () => {
    const site = new MountingSite();
    site.sh('disk source; put source/ledger');
    site.backup();
    site.sh('umount source; put source/written-meanwhile');
    expect(aboutSources(site)).toEqual([2, expect.stringContaining('was a mount point')]);
    for (const level of ['incremental', 'full']) {
      const report = site.attempt('backup', 'home', '--level', level);
      expect(report).toMatchObject({ exit: 2, error: expect.stringContaining('--accept-missing') });
    }
    expect(namesIn(site.restore())).toEqual(['ledger']);
    site.backup('--accept-missing');
    expect(site.backup().status).toBe('ok');
  });

  test.each([
    ['a bind mount', 'put other/f; mount --bind other source', 'source'],
    ['a link to a mount point', 'disk other; put other/f; rmdir source; ln -s other source', 'other'],
    [
      'a folder on a mount',
      'mkdir -p other/in; disk other; put other/in/f; rmdir source; ln -s other/in source',
      'other',
    ],
  ])('so does %s, even after the catalog is rebuilt', (_, script, mount) => {
    const site = new MountingSite();
    site.sh(script);
    site.backup();
    site.sh(`umount ${mount}; rm -r state`);
    site.json('scan', 'vault');
    expect(site.attempt('backup', 'home')).toMatchObject({
      exit: 2,
      error: expect.stringContaining('is mounted there'),
    });
  });

  test('a full that lacks a disk does not recycle the only run that had it', () => {
    const site = new MountingSite();
    site.configure({
      drive: { slots: 2 },
      pool: { retention: '0s', close_after: 'run' },
      extra: { operator: { timeout: '1s' } },
    });
    site.sh('put source/a');
    site.backup();
    site.sh('disk disk; put disk/only-copy; mkdir source/data; mount --bind disk source/data');
    site.backup();
    site.sh('umount source/data');
    expect(site.attempt('backup', 'home', '--level', 'full').status).toBe('failed');
    expect(namesIn(site.restore())).toEqual(['a', 'data/only-copy']);
  });

  test('a folder inside keeps its contents and warns every night, until it is back', () => {
    const site = new MountingSite();
    site.sh('put source/a; disk disk; put disk/sub/f; mkdir source/data; mount --bind disk source/data; sleep 0.05');
    site.backup();
    const warnings = [expect.stringContaining('source/data: is no longer a mount point')];
    for (const script of ['umount source/data', 'rmdir source/data']) {
      site.sh(script);
      expect(aboutSources(site)).toEqual([1, warnings[0]]);
      const report = site.attempt('backup', 'home');
      expect(report).toMatchObject({ exit: 1, warnings });
      for (const copy of [site.restore(), site.restoreWithTar(report.run)])
        expect(namesIn(copy)).toEqual(['a', 'data/sub/f']);
    }
    site.sh('mkdir source/data; mount --bind disk source/data');
    expect(site.backup()).toMatchObject({ status: 'ok', files: 0 });
    site.sh('umount source/data');
    site.backup('--accept-missing');
    expect([site.backup().status, namesIn(site.restore())]).toEqual(['ok', ['a']]);
  });

  test('full runs without that folder do not cost the only tape that has it', () => {
    const site = new MountingSite({
      drive: { capacity: '1MiB', block_size: '16KiB', slots: 8 },
      pool: { retention: '0s' },
    });
    site.sh('head -c 600k /dev/urandom >source/big; disk source/data; put source/data/only');
    site.backup();
    site.sh('umount source/data');
    for (let night = 0; night < 3; night++) expect(site.attempt('backup', 'home', '--level', 'full').exit).toBe(1);
    const kept = site.json('tapes').find(({ label }) => label === 'nightly-0001');
    expect(kept.state).toBe('full');
    expect(namesIn(site.restore('--last-seen', `${site.source}/data/only`))).toEqual(['data/only']);
  });

  test('a folder that was bound onto itself, as in a systemd sandbox, is not missed', () => {
    const site = new MountingSite();
    site.sh('put source/a; mount --bind -o ro source source');
    site.backup();
    site.sh('umount source');
    expect(site.backup().status).toBe('ok');
  });

  test('a mount that the job no longer takes is not missed', () => {
    const site = new MountingSite();
    site.sh('put source/a; disk source/in/data');
    site.backup();
    site.sh('umount source/in/data');
    site.configure({ job: { exclude: ['in'] } });
    expect(site.backup().status).toBe('ok');
  });

  test('a plain source that is suddenly empty gets one warning', () => {
    const site = new MountingSite();
    site.sh('put source/a');
    site.backup();
    site.sh('rm source/a');
    expect(aboutSources(site)).toEqual([1, expect.stringContaining('is empty now')]);
    const report = site.attempt('backup', 'home', '--level', 'full');
    expect(report).toMatchObject({ exit: 1, warnings: [expect.stringContaining('is empty now')] });
    expect(site.backup().status).toBe('ok');
  });

  test('one_file_system names what it skips, and does not miss it later', () => {
    const site = new MountingSite({ job: { one_file_system: true } });
    site.sh('put source/a; disk source/home; put source/home/thesis');
    expect(site.reel('backup', 'home').stdout).toMatch(/source\/home: its contents are not backed up.*one_file_system/);
    site.sh('umount source/home');
    expect(site.backup().notices).toEqual([]);
  });

  test("the kernel's file systems are skipped, unless one is a source", () => {
    const site = new MountingSite();
    site.sh(`cd source; put a; mkdir sys proc dev pts; mount --bind -o ro /sys/devices/virtual/net/lo sys
             mount -t proc -o ro none proc; mount -t devpts none pts`);
    expect(site.backup()).toMatchObject({ status: 'ok', files: 1, directories: 5 });
    site.configure({ job: { sources: [site.source, `${site.source}/pts`] } });
    site.backup();
    expect(site.json('find', 'ptmx')).toHaveLength(1);
  });
});
