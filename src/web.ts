export { AppKey, RequestKey, ResponseKey } from './collections/state.ts';
