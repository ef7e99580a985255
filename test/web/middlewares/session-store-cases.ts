import assert from 'node:assert/strict';
import * as web from 'aiowire/web';
import { appWith, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';
import { KEY, sessionHandler, visit } from './session-app.ts';

/** What must hold with any store, as subtests of `t`. */
export async function checkSessionStore(t, store) {
  let onHold;
  const middlewares = [web.sessionMiddleware({ keys: [KEY], store })];
  const { port } = await serve(
    t,
    appWith(
      sessionHandler(() => onHold()),
      { middlewares },
    ),
  );
  const logIn = async () => (await visit(port, 'set=user:ada')).cookie;
  const valuesOf = async (cookie) => (await visit(port, '', cookie)).values;
  /** Loads the session for `slow`, runs `quick` to its end, and then lets `slow` go on. */
  async function overtake(cookie, slow, quick) {
    const [held, release] = [latch(), latch()];
    onHold = () => held.resolve() ?? release;
    const answer = visit(port, `hold&${slow}`, cookie);
    await held;
    await visit(port, quick, cookie);
    release.resolve();
    return answer;
  }

  await t.test('logging out makes the old cookie useless, also for a later log-in', async () => {
    const old = await logIn();
    assert.deepEqual(await valuesOf(old), { user: 'ada' });
    assert.match((await visit(port, 'destroy', old)).line, /^session=;.*Max-Age=0/);
    const { cookie } = await visit(port, 'set=user:bob', old);
    assert.deepEqual([await valuesOf(old), await valuesOf(cookie)], [{}, { user: 'bob' }]);
  });

  await t.test('a cookie that was planted before a log-in gains nothing from it', async () => {
    const planted = (await visit(port, 'set=cart:tea')).cookie;
    const { cookie } = await visit(port, 'regenerate&set=user:ada', planted);
    assert.deepEqual([await valuesOf(planted), await valuesOf(cookie)], [{}, { user: 'ada', cart: 'tea' }]);
  });

  await t.test('a value set after a log-out begins a new session', async () => {
    const old = await logIn();
    const { cookie } = await visit(port, 'destroy&set=cart:bye', old);
    assert.deepEqual([await valuesOf(old), await valuesOf(cookie)], [{}, { cart: 'bye' }]);
  });

  await t.test('a request that began before a log-out brings nothing back, and sets no cookie', async () => {
    for (const slow of ['set=cart:tea', 'regenerate', 'regenerate&set=user:root']) {
      for (const quick of ['destroy', 'regenerate']) {
        const cookie = await logIn();
        const { status, line } = await overtake(cookie, slow, quick);
        assert.deepEqual([status, line, await valuesOf(cookie)], [200, undefined, {}], `${slow} after ${quick}`);
      }
    }
  });

  await t.test("requests that overlap keep each other's changes", async () => {
    for (const slow of ['set=cart:tea', 'regenerate&set=cart:tea']) {
      const { cookie } = await overtake(await logIn(), slow, 'delete=user&set=version:é');
      assert.deepEqual(await valuesOf(cookie), { cart: 'tea', version: 'é' });
    }
  });
}
