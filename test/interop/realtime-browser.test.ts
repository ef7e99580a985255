import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { serverTls } from '../support/certificates.ts';
import { serve } from '../support/serve.ts';
import { startChat } from '../web/realtime/chat-process.ts';
import { echo, withSocket } from '../websocket/frames.ts';
import { launchBrowser } from './support/browser.ts';

/** Runs in the page. */
async function echoInPage() {
  const ws = new WebSocket(`${location.origin.replace('http', 'ws')}/socket`, ['v1', 'v2']);
  const next = (type) => new Promise((resolve) => ws.addEventListener(type, resolve, { once: true }));
  await next('open');
  let intact = true;
  for (const text of ['', 'héllo 😀', 'again '.repeat(200_000)]) {
    for (const isBinary of [false, true]) {
      ws.send(isBinary ? new TextEncoder().encode(text) : text);
      const { data } = await next('message');
      intact &&= (isBinary ? await data.text() : data) === text;
    }
  }
  ws.close(4000);
  const { code, wasClean } = await next('close');
  return [intact, ws.protocol, ws.extensions, code, wasClean];
}

// tsx names functions with a helper that the page does not have.
const inPage = (page, fn) => page.evaluate(`{ const __name = (fn) => fn; (${fn})() }`);

test('Chromium', async (t) => {
  const [browser, chat] = await Promise.all([launchBrowser(t), startChat(t)]);

  await t.test('talks to our WebSockets, compressed and not, plain and over TLS', async (t) => {
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    for (const compress of [true, false]) {
      const socket = withSocket(echo, { compress, protocols: ['v2'] });
      const handler = (request) => (request.path === '/socket' ? socket(request) : new web.Response({ text: 'page' }));
      for (const options of [{}, { tls: serverTls }]) {
        await page.goto((await serve(t, handler, options)).makeUrl('/').href);
        assert.deepEqual(await inPage(page, echoInPage), [
          true,
          'v2',
          compress ? 'permessage-deflate' : '',
          4000,
          true,
        ]);
      }
    }
    await page.close();
  });

  await t.test('reads our event stream, and resumes it from the last id', async (t) => {
    const server = await serve(t, async (request) => {
      if (request.path !== '/events') return new web.Response({ text: 'page' });
      const stream = new web.EventSourceResponse({ retryMs: 10 });
      await stream.prepare(request);
      await stream.send({ event: 'note', id: 'é1', data: `after ${stream.lastEventId}\r\n\n event: forged` });
      return stream;
    });
    const page = await browser.newPage();
    await page.goto(server.makeUrl('/').href);
    const twoNotes = () =>
      new Promise((resolve) => {
        const seen = [];
        new EventSource('/events').addEventListener('note', ({ data }) => seen.push(data) === 2 && resolve([...seen]));
      });
    assert.deepEqual(await inPage(page, twoNotes), ['after undefined\n\n event: forged', 'after é1\n\n event: forged']);
    await page.close();
  });

  await t.test('drives the chat example', async () => {
    const errors = [];
    const join = async (name) => {
      const page = await (await browser.newContext()).newPage();
      page.on('pageerror', (error) => errors.push(error));
      await page.goto(chat.url);
      await page.getByLabel('Your name').fill(name);
      await page.keyboard.press('Enter');
      await page.getByText('Connected').waitFor();
      return page;
    };
    const [ada, bob] = await Promise.all([join('Ada'), join('Bob')]);
    const markup = '<script>document.title = "run"</script><img src=x onerror="document.title = 1">';
    for (const [from, to, text] of [
      [ada, bob, 'hello'],
      [bob, ada, markup],
    ]) {
      await from.getByLabel('Message').fill(text);
      await from.keyboard.press('Enter');
      assert.equal(await to.locator('.post:not(.mine) .bubble').textContent(), text);
    }
    assert.equal(await ada.locator('#log :is(script, img)').count(), 0);

    const buffer = randomBytes(2_000_000);
    await ada.locator('#file').setInputFiles({ name: 'résumé 1.pdf', mimeType: 'application/pdf', buffer });
    const [download] = await Promise.all([
      bob.waitForEvent('download'),
      bob.getByRole('link', { name: 'résumé 1.pdf 2.0 MB' }).click(),
    ]);
    assert.ok(buffer.equals(await readFile(await download.path())));
    await bob.locator('#users').getByText('Ada').waitFor();

    const otherTab = await ada.context().newPage();
    await otherTab.goto(chat.url);
    await otherTab.getByText('hello').waitFor();
    await ada.getByRole('button', { name: 'Log out everywhere' }).click();
    await otherTab.getByText('You have been logged out.').waitFor();
    await bob.getByText('Ada left').waitFor();
    assert.deepEqual(errors, []);
  });
});
