/** The codes of RFC 6455 section 7.4.1 and the IANA registry. 4000 to 4999 are an application's own. */
export const WSCloseCode = Object.freeze({
  OK: 1000,
  GOING_AWAY: 1001,
  PROTOCOL_ERROR: 1002,
  UNSUPPORTED_DATA: 1003,
  /** The connection ended without a close frame. It is never sent. */
  ABNORMAL_CLOSURE: 1006,
  INVALID_TEXT: 1007,
  POLICY_VIOLATION: 1008,
  MESSAGE_TOO_BIG: 1009,
  MANDATORY_EXTENSION: 1010,
  INTERNAL_ERROR: 1011,
  SERVICE_RESTART: 1012,
  TRY_AGAIN_LATER: 1013,
  BAD_GATEWAY: 1014,
});
export type WSCloseCode = (typeof WSCloseCode)[keyof typeof WSCloseCode];

/** Stands for a close frame that holds no code. @internal */
export const NO_STATUS = 1005;

/** @internal */
export function isSendableCode(code: number): boolean {
  const isRegistered = (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014);
  return Number.isInteger(code) && (isRegistered || (code >= 3000 && code <= 4999));
}
