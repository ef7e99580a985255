// Where aiowire/testing steps in between every session and its connector. It is asked for each request, not for each
// connection, so that a pooled one is no way round it.
import type { HttpUrl } from '../../http/url.ts';
import type { BaseConnector } from './connector.ts';

/** The connector to use in place of `own`, if any. What it throws fails the request. */
export type Interceptor = (method: string, url: HttpUrl, own: BaseConnector) => BaseConnector | undefined;

export const interception: { divert: Interceptor | undefined } = { divert: undefined };
