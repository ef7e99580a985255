export { FileField, type SaveOptions } from './file-field.ts';
export type { BodyLimits } from './limits.ts';
export type { JsonOptions } from './request-body.ts';
