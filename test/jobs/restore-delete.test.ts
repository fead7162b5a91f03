import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { MountingSite } from '../support/mounting-site';
import { describeWith } from '../support/needs';

const CACHE = "'Signature: 8a477f597d28d172789f06886806bc55'";
const restoreWithDelete = (site, target, ...args) =>
  site.attempt('restore', 'home', '--to', target, '--delete', ...args);
const relative = (site, paths) => paths.map((path) => path.slice(site.source.length + 1));

function editCatalog(site, sql) {
  const db = new Sqlite(join(site.state, 'catalog.db'));
  db.exec(sql);
  db.close();
}

describeWith(
  'root',
  'unshare',
  'nsenter',
  'setpriv',
)('restore --delete', () => {
  test('names what it would remove, and then what it removed', () => {
    const site = new MountingSite();
    site.sh('put source/a; put source/was-file; put source/was-dir/f');
    site.backup();
    site.sh('cd source; put precious; put new/deep; rm -r was-*; put was-file/inner; put was-dir');
    const target = site.inPlace('source');
    const before = site.files('source');
    const doomed = ['new/deep', 'new', 'precious', 'was-dir', 'was-file/inner', 'was-file'];

    expect(site.reel('restore', 'home', '--to', target, '--delete', '-n').stdout).toContain(`${site.source}/precious`);
    expect(relative(site, restoreWithDelete(site, target, '--dry-run').removed)).toEqual(doomed);
    expect(site.files('source')).toEqual(before);
    const report = restoreWithDelete(site, target);
    expect([report.exit, relative(site, report.removed)]).toEqual([0, doomed]);
    expect(site.files('source')).toEqual(['a', 'was-dir/f', 'was-file']);
  });

  test("spares reel's state, configuration and tapes, in the run or not", () => {
    const site = new MountingSite({
      extra: { state_dir: 'source/reel/state' },
      drive: { device: 'virtual:source/tapes' },
    });
    site.configure({ job: { sources: [site.root], exclude: ['restored-*'] } });
    site.sh('put source/a');
    site.backup();
    site.sh(
      'rm source/a; put source/stray; mkdir source/later; mv source/reel source/later; ln -s later/reel source/reel',
    );
    site.sh('echo "# edited" >>reel.toml');
    const report = restoreWithDelete(site, site.inPlace('.'));
    expect(relative(site, report.removed)).toEqual(['stray']);
    expect(site.sh('cat source/a; tail -n1 reel.toml')).toBe('text\n# edited\n');
    expect(site.json('verify', 'home').damaged).toEqual([]);
  });

  test('never crosses into another file system, entered by the job or not, old or new', () => {
    const site = new MountingSite({ job: { one_file_system: true } });
    site.sh(
      'put source/covered/old; disk source/skipped; put source/skipped/only; mkdir source/bound; put elsewhere/only',
    );
    site.backup();
    site.sh(`cd source; disk covered; put covered/sub/only; put new/stray; disk new/disk; put new/disk/only
             mount --bind ../elsewhere bound`);
    const report = restoreWithDelete(site, site.inPlace('source'));
    expect([report.exit, relative(site, report.removed)]).toEqual([0, ['new/stray']]);
    expect(site.files('source')).toEqual([
      'bound/only',
      'covered/old',
      'covered/sub/only',
      'new/disk/only',
      'skipped/only',
    ]);
  });

  test('spares what the run left out, also after the catalog is rebuilt from the tapes', () => {
    const site = new MountingSite({ job: { exclude: ['*.iso', 'build'], exclude_caches: true } });
    site.sh(`cd source; put a; put old.iso; put build/out; put cache/CACHEDIR.TAG ${CACHE}; put cache/blob
             node -e 'net.createServer().listen("socket", () => process.exit())'`);
    site.backup();
    site.sh('put source/new.iso; rm -r state');
    site.json('scan', 'vault');
    const before = site.files('source');
    site.sh('put source/stray');
    expect(relative(site, restoreWithDelete(site, site.inPlace('source')).removed)).toEqual(['stray']);
    expect(site.files('source')).toEqual(before);
  });

  test('spares what the run could not read, and all below it', () => {
    const site = new MountingSite();
    site.sh('put source/closed/sub/old');
    site.becomeNobody();
    site.backup();
    site.sh('cd source; put closed/new; put closed/sub/new; put secret; chmod 0 closed secret');
    expect(site.attempt('backup', 'home').exit).toBe(1);
    site.sh('put source/stray');
    site.wrapper = [];
    expect(relative(site, restoreWithDelete(site, site.inPlace('source')).removed)).toEqual(['stray']);
    expect(site.files('source')).toEqual(['closed/new', 'closed/sub/new', 'closed/sub/old', 'secret']);
  });

  test('removes nothing for a run that does not record what it listed, and says so', () => {
    const site = new MountingSite();
    site.sh('put source/a; mkdir source/empty');
    site.backup();
    editCatalog(site, "UPDATE directories SET attributes = json_remove(attributes, '$.coverage', '$.record')");
    site.sh('rm source/a; put source/stray; put source/empty/only');
    const report = restoreWithDelete(site, site.inPlace('source'));
    expect(report).toMatchObject({ exit: 1, removed: [], files: 1 });
    expect(report.warnings[0].message).toMatch(/nothing is removed/);
    expect(site.files('source')).toEqual(['a', 'empty/only', 'stray']);
  });

  test('removes nothing where the files of a lost base run would be', () => {
    const site = new MountingSite();
    site.sh('put source/old; put source/dir/old; sleep 0.05');
    site.backup();
    site.sh('put source/new');
    site.backup();
    editCatalog(site, 'PRAGMA foreign_keys = OFF; DELETE FROM directories WHERE run_id = 1');
    expect(restoreWithDelete(site, site.inPlace('source')).removed).toEqual([]);
    expect(site.files('source')).toEqual(['dir/old', 'new', 'old']);
  });

  test('goes on past a file that cannot be removed', () => {
    const site = new MountingSite();
    site.sh('put source/a');
    site.backup();
    site.sh('put source/m-mine/f; chmod 555 source/m-mine; put source/z');
    const target = site.inPlace('source');
    site.becomeNobody();
    site.sh('put source/b-roots/f');
    const report = restoreWithDelete(site, target);
    expect([report.exit, report.failures.length, site.files('source')]).toEqual([2, 1, ['a', 'b-roots/f']]);
  });
});
