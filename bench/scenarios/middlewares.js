import { wrk } from '../harness/load.js';
import { startServer } from '../harness/processes.js';

const TOGETHER = ['request id', 'security headers', 'timeout', 'rate limit', 'CSRF', 'session read'];
const OTHERS = ['session written', 'stored session read', 'bearer auth', 'basic auth', 'no-op'];

export const middlewareScenarios = [
  {
    name: 'middlewares',
    title:
      'a JSON route behind each middleware, and the same requests to the bare route just afterwards; ' +
      '"together" is the six rows below it',
    contenders: ['together', ...TOGETHER, ...OTHERS],
    goals: [],
    maxRounds: 3,
    async run(name, settings) {
      const server = await startServer('servers/middlewares.js', ...(name === 'together' ? TOGETHER : [name]));
      const [cookie = 'theme=dark'] = (await fetch(`${server.origin}/login`)).headers.getSetCookie();
      const headers = {
        Authorization: name === 'basic auth' ? `Basic ${btoa('ada:secret')}` : 'Bearer token',
        Cookie: cookie.split(';')[0],
        'Sec-Fetch-Site': 'same-origin',
      };
      const request = { method: 'POST', path: '/users/42', headers, expected: '{"id":"42","name":"Ada"}' };
      const { 'requests/s': rate } = await wrk(server, request, settings);
      const bare = await wrk(await startServer('servers/middlewares.js'), request, settings);
      return { 'requests/s': rate, '× the bare route': rate / bare['requests/s'] };
    },
  },
];
