import { chromium } from 'playwright-core';
import { manualSite, swap } from '../../support/operator';
import { describeWith } from '../../support/needs';
import { sh } from '../../support/programs';
import { writeFiles } from '../../support/scratch';
import { startConsole } from './support';

describeWith('chromium')('in a browser', () => {
  let browser;
  beforeAll(async () => (browser = await chromium.launch({ executablePath: sh('command -v chromium').trim() })));
  afterAll(() => browser?.close());

  async function open(url: string, width: number) {
    const page = await browser.newPage({ viewport: { width, height: 800 } });
    page.setDefaultTimeout(90_000);
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
    page.on('request', (request) => new URL(request.url()).host !== new URL(url).host && faults.push(request.url()));
    await page.goto(url);
    const sees = (text) => page.getByText(text).first().waitFor();
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    return { page, faults, sees, press };
  }

  test('on a phone: start a job, see the request, have the tape swapped, see the run finish', async () => {
    const site = manualSite(2);
    const { page, faults, sees, press } = await open((await startConsole(site)).url, 360);
    await sees('There is no backup of home yet');
    await sees('No tapes yet');
    await press('Run now');
    await page.getByRole('heading', { name: 'Load a blank tape' }).waitFor();
    expect(await page.locator('main > :first-child').textContent()).toContain('The drive holds nightly-0001');
    expect(await page.title()).toMatch(/^Tape needed/);
    await press('Ready');
    await sees('Checked: the drive holds nightly-0001, which will not do');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);

    await swap(site, 2);
    await sees('The last backup of home worked');
    await page.getByRole('button', { name: /: full, OK$/ }).click();
    await sees('nightly-0001 (file 1), nightly-0002 (file 1)');
    expect(await page.locator('.request').count()).toBe(0);
    expect(faults).toEqual([]);
  });

  test('Abort and Cancel ask first and then end the run; a lost daemon is noticed', async () => {
    const site = manualSite(2);
    const { url, daemon } = await startConsole(site);
    const { page, sees, press } = await open(url, 1280);
    await press('Run now');
    await press('Abort');
    await press('Go back');
    expect(daemon.log('tape request answered')).toEqual([]);
    await press('Abort');
    await page.getByRole('dialog').getByRole('button', { name: 'Abort' }).click();
    await sees('the operator gave up on it');

    await press('Full…');
    await press('Start it');
    await sees('needs a tape');
    await press('Cancel the backup of home');
    await press('Stop it');
    await sees('stopped by someone on the web console');
    daemon.child.kill();
    await sees('No news: the daemon does not answer');
  });

  test('the calendar strikes out a run once a verify has found it damaged', async () => {
    const site = manualSite(1);
    writeFiles(site.source, { small: 'A-MARK' });
    site.json('backup', 'home');
    const { page, faults } = await open((await startConsole(site)).url, 1280);
    await page.getByRole('button', { name: /: full, OK$/ }).waitFor();
    site.flipBit(1, 1, 'A-MARK');
    site.reel('verify', 'home');
    await page.getByRole('button', { name: /: full, OK, no longer restorable$/ }).waitFor();
    expect(faults).toEqual([]);
  });

  test('by keyboard alone: signing in, searching and opening a run; markup in names stays text', async () => {
    const site = manualSite(1);
    const markup = '<img src=x onerror=alert(1)><b>bold';
    writeFiles(site.source, { [markup]: 'x' });
    site.configure({ job: { after: 'false' } });
    site.reel('backup', 'home');
    site.json('tapes', 'hold', 'nightly-0001', '--reason', markup);
    const { url, token } = await startConsole(site);
    const { page, faults, sees } = await open(new URL(url).origin, 1280);
    await sees('Sign in');
    await page.keyboard.press('Tab');
    await page.keyboard.type(`${token}\n`);
    await sees(`Held: ${markup}`);
    await page.keyboard.type('/bold\n');
    await sees(`${site.source}/${markup}`);
    expect(await page.locator('main img, main b').count()).toBe(0);

    await page.keyboard.press('Shift+Tab');
    // Focus and typing survive the updates.
    await page.waitForResponse('**/api/status');
    await page.waitForResponse('**/api/status');
    expect(await page.inputValue('#pattern')).toBe('bold');
    await page.keyboard.press('Enter');
    await sees('the "after" command of job home ended with status 1');
    await page.keyboard.press('Escape');
    await page.getByRole('dialog').waitFor({ state: 'hidden' });
    expect(faults).toEqual([]);
  });
});
