export * from '../base/device-spec';
