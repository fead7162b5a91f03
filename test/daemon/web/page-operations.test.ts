// Restoring and handling tapes in a browser. The tests share one daemon and one page, and each leaves them to the next.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { settle, smallSite } from '../../jobs/history-support';
import { backUp, withContext } from '../../support/in-process';
import { describeWith } from '../../support/needs';
import { farOff, swap } from '../../support/operator';
import { noise, sh } from '../../support/programs';
import { writeFiles } from '../../support/scratch';
import { sharedConsole } from './support';

const MARKUP = '<img src=x onerror=alert(1)><b>bold';
const PHONE = { width: 360, height: 740 };

describeWith('chromium')('in a browser', () => {
  const startConsole = sharedConsole();
  const faults = [];
  let site, browser, page;

  beforeAll(async () => {
    site = smallSite({
      drive: { slots: 3 },
      pool: { offsite: 'bank' },
      job: { schedule: [{ level: 'incremental', cron: farOff() }] },
    });
    const many = Array.from({ length: 104 }, (_, index) => [`many/scan-${1000 + index}`, '']);
    writeFiles(site.source, { 'a-note': 'first', gone: 'soon', [MARKUP]: 'x', zeal: noise(100_000) });
    writeFiles(site.source, Object.fromEntries(many));
    writeFileSync(Buffer.from(`${site.source}/caf\xe9`, 'latin1'), 'not UTF-8');
    settle();
    await backUp(site);
    writeFiles(site.source, { 'a-note': 'the second' });
    rmSync(join(site.source, 'gone'));
    await backUp(site);
    await withContext(site, ({ catalog }) => {
      catalog.runSpeeds.put(2, { stepMs: 1000, bytes: [2048, 1024, 4096, 1], underruns: [0, 2, 0, 0] });
    });
    // From here on a person changes the tapes, so that a restore has to ask for one.
    site.configure({ drive: { changer: 'none' } });

    const { url } = await startConsole(site, { restore_to: 'restores' });
    browser = await chromium.launch({ executablePath: sh('command -v chromium').trim() });
    page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
    page.setDefaultTimeout(90_000);
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
    await page.goto(url);
  });
  afterAll(() => browser?.close());
  afterEach(async () => expect([faults, await page.locator('main img, main b, dialog b').count()]).toEqual([[], 0]));

  const sees = (text) => page.getByText(text).first().waitFor();
  const control = (role, name) => page.getByRole(role, { name, exact: true }).first();
  const click = (role, name) => control(role, name).click();
  const expectToFit = async () => expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.width);

  /** Goes there with Tab alone, and then presses a key. */
  async function byKeyboard(role, name, key = 'Enter') {
    const target = await control(role, name).elementHandle();
    for (let tabs = 0; !(await target.evaluate((element) => element.matches(':focus'))); tabs++) {
      expect([name, tabs < 60]).toEqual([name, true]);
      await page.keyboard.press('Tab');
    }
    await page.keyboard.press(key);
  }

  test('by keyboard: an old version, a deleted file and odd names are restored, after a tape request', async () => {
    await sees('Yes, as of');
    expect(await page.locator('main > :first-child').textContent()).toMatch(/^Can I restore.*nightly-0001nightly-0002/);
    await byKeyboard('link', 'Browse the files of home');
    await byKeyboard('link', site.source);
    await sees(MARKUP);
    await byKeyboard('checkbox', 'Show deleted', 'Space');
    await sees('Deleted after');
    await byKeyboard('checkbox', `Select ${MARKUP}`, 'Space');
    for (const key of ['ArrowDown', 'ArrowDown', 'Space', 'ArrowDown', 'Space']) await page.keyboard.press(key);
    await byKeyboard('button', 'a-note');
    await sees('2 versions');
    for (const key of ['Shift+Tab', 'Space', 'Escape']) await page.keyboard.press(key);
    await sees('4 files, 19 B');
    expect(await page.locator('#selection .needed').allTextContents()).toEqual([
      'nightly-0001On site, to load by hand',
    ]);

    await byKeyboard('button', 'Restore');
    await page.getByRole('heading', { name: 'Load nightly-0001' }).waitFor();
    await sees('Restore of home');
    await swap(site, 1);
    await sees('Restored 4 files');
    const copy = join(await page.locator('.result code').textContent(), site.source);
    expect(readdirSync(copy, 'latin1').sort()).toEqual([MARKUP, 'a-note', 'caf\xe9', 'gone']);
    expect(readFileSync(join(copy, 'a-note'), 'utf8')).toBe('first');
  });

  test('on a phone, in the dark: a large folder is paged and filtered, and Back leaves it', async () => {
    await page.setViewportSize(PHONE);
    await page.emulateMedia({ colorScheme: 'dark' });
    await click('link', 'many');
    await click('button', 'Last page');
    await sees('101–104 of 104');
    await expectToFit();
    await page.getByLabel('Filter by name').fill('SCAN-1042');
    await sees('1 item');
    await page.goBack();
    await sees(MARKUP);
    await expectToFit();
  });

  test('a search result is taken into the selection', async () => {
    await click('link', 'Overview');
    await page.keyboard.type('/zeal\n');
    await click('button', 'Restore…');
    await sees('1 item selected');
    await click('button', 'Remove zeal');
  });

  test('a tape is held and sent away, and the overview says where to fetch it', async () => {
    await click('link', 'Overview');
    await click('button', 'nightly-0002');
    await sees('Run 2 of home');
    await click('button', 'Hold…');
    await page.keyboard.type(`${MARKUP}\n`);
    await page.getByRole('dialog').getByText(`Held: ${MARKUP}`).waitFor();
    await click('button', 'Move off site…');
    await page.keyboard.press('Enter');
    await sees('It is noted as away');
    await sees('Fetch from bank');
    await click('button', 'Return');
    await click('button', 'Move off site…');
    await page.keyboard.press('Escape');
    await expectToFit();
  });

  test('the plan prints without its controls, and the plots can be read by keyboard', async () => {
    await click('link', 'Plan');
    await sees('Take nightly-0001 to bank');
    await expectToFit();
    await page.emulateMedia({ media: 'print' });
    expect(await page.locator('nav:visible, button:visible, select:visible').count()).toBe(0);
    expect(await page.evaluate('getComputedStyle(document.documentElement).backgroundColor')).toBe(
      'rgb(255, 255, 255)',
    );
    await page.emulateMedia({ media: 'screen' });

    await click('link', 'Trends');
    await sees('Runs out');
    await sees('0 failures in');
    await expectToFit();
    await page.getByRole('group', { name: /^Speed of run 2\. At best 4 KiB\/s, with 2 underruns/ }).press('Home');
    await page.keyboard.press('ArrowRight');
    await sees('After 1.0 s: 1 KiB/s, 2 underruns');
    await page.getByRole('group', { name: /^Size/ }).press('Home');
    await page.keyboard.press('Enter');
    await control('heading', 'Run 1 of home').waitFor();
    await page.keyboard.press('Escape');
  });

  test('labelling over a tape takes its name, and the overview then says that nothing can be restored', async () => {
    await click('link', 'Tapes');
    await sees('Slot 3');
    await expectToFit();
    await click('button', 'Label…');
    await sees('All that is on it will be lost. It is kept');
    await page.keyboard.type('spare');
    await page.getByLabel('To overwrite it, type nightly-0001').fill('nightly-0002');
    expect(await control('button', 'Erase and label it').isDisabled()).toBe(true);
    await page.getByLabel('To overwrite it').fill('nightly-0001');
    await page.keyboard.press('Enter');
    await sees('It holds spare');
    await click('button', 'Load slot 3 into vault');
    await sees('It holds a blank tape');
    await click('link', 'Overview');
    await sees('The last run cannot be restored');
  });
});
