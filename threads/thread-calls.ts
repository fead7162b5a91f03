// Lets a worker thread call asynchronous methods on the main thread, and block until they settle.
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { errorCode, errorMessage } from '../base/errors';

/** Hand this to the worker, with `port` in the transfer list. */
export interface CallLine {
  readonly port: MessagePort;
  readonly answered: Int32Array;
}

interface Call {
  method: string;
  argument: unknown;
}
type Answer = { value: unknown } | { failure: { name: string; message: string; code?: string; stack?: string } };
type Methods = Record<string, (argument: unknown) => unknown>;

export type Blocking<Service> = {
  [Name in keyof Service]: Service[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Awaited<Result>
    : never;
};

/** Methods take at most one argument. `service` is asked at each call, so it can be made while the worker starts. */
export function offerCalls(service: () => object): CallLine {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const answer = async ({ method, argument }: Call): Promise<Answer> => {
    try {
      return { value: await (service() as Methods)[method]?.(argument) };
    } catch (error) {
      const { name, stack } = error as Error;
      return { failure: { name, stack, message: errorMessage(error), code: errorCode(error) } };
    }
  };
  port1.on('message', (call: Call) => {
    void answer(call).then((reply) => {
      port1.postMessage(reply);
      Atomics.store(answered, 0, 1);
      Atomics.notify(answered, 0);
    });
  });
  return { port: port2, answered };
}

export function blockingCalls<Service>({ port, answered }: CallLine): Blocking<Service> {
  const call = (method: string, argument: unknown): unknown => {
    Atomics.store(answered, 0, 0);
    port.postMessage({ method, argument });
    while (Atomics.load(answered, 0) === 0) Atomics.wait(answered, 0, 0);
    const reply = receiveMessageOnPort(port)?.message as Answer;
    if ('failure' in reply) throw Object.assign(new Error(), reply.failure);
    return reply.value;
  };
  return new Proxy(
    {},
    { get: (_, method: string) => (argument: unknown) => call(method, argument) },
  ) as Blocking<Service>;
}
