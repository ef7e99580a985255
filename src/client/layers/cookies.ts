// Below the middlewares, so that a request that they repeat or readdress carries the cookies due to it then.
import type { FieldList } from '../../http/fields.ts';
import { trimOws } from '../../http/grammar.ts';
import { onRejection } from '../../runtime/rejections.ts';
import { checkCookie, cookiePair } from '../cookies/abstract-jar.ts';
import type { ClientRequest } from '../request.ts';
import { hasField, valuesOf, withoutFields } from '../request-fields.ts';
import type { ClientResponse } from '../response.ts';
import { send } from './send.ts';

export async function sendWithCookies(request: ClientRequest): Promise<ClientResponse> {
  const jar = request.session.cookieJar;
  const { fields } = request;
  const response = await send(
    request,
    jar.size > 0 || hasField(fields, 'cookie') ? withCookies(request, fields) : fields,
  );
  if (hasField(response.fields, 'set-cookie')) {
    const result = jar.updateCookies(response.cookies.values(), response.url);
    onRejection(result, (error) => request.call.failInCallback(error));
  }
  return response;
}

/** One Cookie field: the jar's cookies, except where the request has its own of that name. */
function withCookies(request: ClientRequest, fields: FieldList): FieldList {
  const own = valuesOf(fields, 'cookie').filter((value) => value !== '');
  const ownNames = own.flatMap((value) => value.split(';')).map((pair) => trimOws(pair.split('=', 1)[0]));
  const pairs: string[] = [];
  for (const cookie of request.session.cookieJar.filterCookies(request.url).values()) {
    // The jar may be the user's own.
    checkCookie(cookie);
    const { name, domain } = cookie;
    if (!ownNames.includes(name) && (domain !== '' || request.trustedOrigin)) pairs.push(cookiePair(cookie));
  }
  const others = withoutFields(fields, ['cookie']);
  return pairs.length + own.length === 0 ? others : [...others, 'Cookie', [...pairs, ...own].join('; ')];
}
