import { checkOptions } from '../../runtime/options.ts';
import { REQUEST_OPTIONS, type RequestOptions } from '../call/request-options.ts';
import { TCPConnector } from '../connector/tcp-connector.ts';
import { closeData } from '../message/request-body.ts';
import type { ClientResponse } from '../message/response.ts';
import { ClientSession } from './session.ts';
import type { ClientSessionOptions } from './session-options.ts';

export type OneShotOptions = RequestOptions & Pick<ClientSessionOptions, 'connector' | 'trustEnv' | 'http2'>;

/** One request without a session. Its connection closes when the response ends, unless a `connector` is given. */
export async function request(
  method: string,
  url: string | URL,
  options: OneShotOptions = {},
): Promise<ClientResponse> {
  try {
    checkOptions('request()', options, {
      ...REQUEST_OPTIONS,
      connector: 'object',
      trustEnv: 'boolean',
      http2: 'other',
    });
    const { connector = new TCPConnector({ forceClose: true }), trustEnv, http2, ...requestOptions } = options;
    // With no idle connection to keep, the session has nothing that would need closing.
    return new ClientSession({ connector, trustEnv, http2 }).request(method, url, requestOptions);
  } catch (error) {
    // Only for what is thrown here: a session that rejects has closed the body itself.
    closeData(options?.data);
    throw error;
  }
}
