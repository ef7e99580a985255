import * as web from 'aiowire/web';

export const KEY = 'the first key, of at least 32 bytes';

/**
 * Does to the session what the query says, in order, such as `?regenerate&set=user:ada`, and answers with its values.
 * `hold` waits for `onHold`.
 */
export function sessionHandler(onHold = () => {}) {
  return async (request) => {
    const session = await web.getSession(request);
    const response = new web.Response();
    for (const [step, argument] of request.query) {
      if (step === 'set') session.set(...argument.split(':'));
      else if (step === 'hold') await onHold();
      else if (step === 'cache') response.headers.set('Cache-Control', argument);
      else if (step === 'redirect') throw new web.HTTPSeeOther('/');
      else if (step === 'fail') throw new Error('broken');
      else session[step](argument);
    }
    response.text = JSON.stringify(
      Object.fromEntries(['user', 'cart', 'version'].map((name) => [name, session.get(name)])),
    );
    return response;
  };
}

/** One request with the cookie given. The answer's `cookie` is the new one, if any. */
export async function visit(port, query, cookie, headers = {}) {
  const init = { headers: { ...(cookie && { Cookie: cookie }), ...headers }, redirect: 'manual' };
  const response = await fetch(`http://127.0.0.1:${port}/?${query}`, init);
  const text = await response.text();
  const [line] = response.headers.getSetCookie();
  const { status, ok } = response;
  return {
    status,
    headers: response.headers,
    line,
    cookie: line?.split(';')[0],
    values: ok ? JSON.parse(text) : undefined,
  };
}
