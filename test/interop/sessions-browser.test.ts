import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { serve } from '../support/serve.ts';
import { launchBrowser } from './support/browser.ts';

const [OLD, NEW] = ['old', 'new'].map((name) => name.repeat(11));
const html = (text) => new web.Response({ text, contentType: 'text/html' });
const form = (action) => `<form method=post action="${action}"><button>Go</button></form>`;

function createApp(options) {
  const middlewares = [web.securityHeadersMiddleware(), web.csrfMiddleware(), web.sessionMiddleware(options)];
  const app = new web.Application({ middlewares });
  app.router.addGet('/', async (request) => {
    const user = (await web.getSession(request)).get('user');
    return html(`<h1>${user ?? 'nobody'}</h1>${form(user ? '/logout' : '/login')}`);
  });
  app.router.addPost('/{action}', async (request) => {
    const session = await web.getSession(request);
    if (request.matchInfo.action === 'logout') await session.destroy();
    else session.regenerate();
    if (request.matchInfo.action === 'login') session.set('user', 'Ada');
    throw new web.HTTPSeeOther('/');
  });
  app.router.addGet('/socket', () => new web.WebSocketResponse());
  return app;
}

test('sessions in Chromium', async (t) => {
  const browser = await launchBrowser(t);
  for (const store of [undefined, web.memorySessionStore()]) {
    await t.test(store ? 'with a store' : 'in the cookie', async (t) => {
      const page = await (await browser.newContext()).newPage();
      let server;
      const deploy = async (...keys) => {
        await server?.close();
        server = await serve(t, createApp({ keys, store }), { port: server?.port });
      };
      const user = async () => {
        await page.goto(server.makeUrl('/').href);
        return page.textContent('h1');
      };
      const submit = async () => (await Promise.all([page.waitForNavigation(), page.click('button')]))[0].status();
      const opensSocket = () =>
        page.evaluate(`new Promise((resolve) => {
          const ws = new WebSocket('ws://127.0.0.1:${server.port}/socket');
          ws.onopen = ws.onerror = ({ type }) => resolve(type === 'open');
        })`);

      await deploy(OLD);
      assert.deepEqual([await user(), await submit(), await user()], ['nobody', 200, 'Ada']);
      assert.deepEqual([await page.evaluate('document.cookie'), await opensSocket()], ['', true]);

      // Another port is the same site, so the browser sends the cookie.
      const other = await serve(t, () => html(form(server.makeUrl('/logout'))));
      await page.goto(other.makeUrl('/').href);
      assert.deepEqual([await opensSocket(), await submit(), await user()], [false, 403, 'Ada']);

      await deploy(NEW, OLD);
      assert.equal(await user(), 'Ada');
      await page.evaluate(() => fetch('/renew', { method: 'POST' }));
      await deploy(NEW);
      assert.equal(await user(), 'Ada');

      const cookies = await page.context().cookies();
      assert.deepEqual([await submit(), await user(), await page.context().cookies()], [200, 'nobody', []]);
      await page.context().addCookies(cookies);
      assert.equal(await user(), store ? 'nobody' : 'Ada');
    });
  }
});
