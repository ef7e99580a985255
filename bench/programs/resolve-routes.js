// Times the router alone, through its internal `resolve`: over a socket, its share would vanish in the noise.
import assert from 'node:assert/strict';
import { makeMockedRequest } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { finish, repetitionsOf } from './timed.js';

const [count, seconds] = process.argv.slice(2).map(Number);
const app = new web.Application();
const routes = Array.from({ length: count }, (_, index) =>
  app.router.addGet(
    index % 10 ? `/orgs/{org}/kind${1000 + index}/{id}` : `/page${1000 + index}`,
    () => new web.Response(),
  ),
);
// Twenty, spread evenly from the last route back.
const targets = Array.from(
  { length: 20 },
  (_, step) => routes[count - 1 - step * (count / 20) - (count > 20 ? step % 10 : 0)],
).map((route) => ({
  route,
  request: makeMockedRequest('GET', route.resource.urlFor({ org: 'acme', id: 42 })),
}));

function resolveMany() {
  for (let turn = 0; turn < 500; turn++) {
    for (const { route, request } of targets) assert.ok(app.router.resolve(request).route === route);
  }
}
await repetitionsOf(resolveMany, 0.5);
finish({ 'ns a look-up': 1e9 / ((await repetitionsOf(resolveMany, seconds)) * 500 * targets.length) });
