// Just enough of an iSCSI target for QEMU: no authentication, discovery or digests, and one session per connection.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import type { Unit } from './unit';

const TARGET = 'iqn.2026-12.test.reel:model';
const HEADER = 48;
const SEGMENT = 256 * 1024;
const COMMAND_WINDOW = 32;
const NO_TAG = 0xffffffff;
const FINAL = 0x80;
const REQUEST = { nop: 0x00, command: 0x01, task: 0x02, login: 0x03, dataOut: 0x05, logout: 0x06 };
const REPLY = { nop: 0x20, response: 0x21, task: 0x22, login: 0x23, dataIn: 0x25, logout: 0x26, sendData: 0x31 };
const OUR_KEYS = { HeaderDigest: 'None', DataDigest: 'None', InitialR2T: 'Yes', ImmediateData: 'Yes' };
const DECLARED_KEYS = ['InitiatorName', 'InitiatorAlias', 'TargetName', 'SessionType'];

/** A command whose data is still arriving. */
interface Task {
  header: Buffer;
  data: Buffer;
  received: number;
  requests: number;
}

class Connection {
  private input = Buffer.alloc(0);
  private statusNumber = 0;
  private commandNumber = 0;
  private readonly tasks = new Map<number, Task>();

  constructor(
    private readonly socket: Socket,
    private readonly units: Unit[],
  ) {}

  receive(chunk: Buffer): void {
    this.input = Buffer.concat([this.input, chunk]);
    while (this.input.length >= HEADER) {
      const start = HEADER + 4 * this.input.readUInt8(4);
      const length = this.input.readUIntBE(5, 3);
      const end = start + length + (-length & 3);
      if (this.input.length < end) return;
      this.handle(this.input.subarray(0, HEADER), this.input.subarray(start, start + length));
      this.input = this.input.subarray(end);
    }
  }

  private handle(header: Buffer, data: Buffer): void {
    const opcode = header.readUInt8(0) & 0x3f;
    const isImmediate = (header.readUInt8(0) & 0x40) !== 0;
    if (opcode !== REQUEST.dataOut) this.commandNumber = (header.readUInt32BE(24) + (isImmediate ? 0 : 1)) >>> 0;
    switch (opcode) {
      case REQUEST.login:
        return this.logIn(header, data);
      case REQUEST.command:
        return this.startTask(header, data);
      case REQUEST.dataOut:
        return this.continueTask(header, data);
      case REQUEST.nop:
        return this.send(this.replyTo(header, REPLY.nop).fill(0xff, 20, 24), data);
      case REQUEST.task:
        return this.send(this.replyTo(header, REPLY.task));
      case REQUEST.logout:
        return this.send(this.replyTo(header, REPLY.logout));
      default:
        throw new Error(`unknown iSCSI request ${opcode}`);
    }
  }

  private replyTo(request: Buffer, opcode: number): Buffer {
    const reply = Buffer.alloc(HEADER);
    reply.set([opcode, FINAL]);
    request.copy(reply, 16, 16, 20);
    reply.writeUInt32BE(this.statusNumber, 24);
    if (opcode !== REPLY.dataIn && opcode !== REPLY.sendData) this.statusNumber++;
    reply.writeUInt32BE(this.commandNumber, 28);
    reply.writeUInt32BE((this.commandNumber + COMMAND_WINDOW) >>> 0, 32);
    return reply;
  }

  private send(header: Buffer, data: Buffer = Buffer.alloc(0)): void {
    header.writeUIntBE(data.length, 5, 3);
    this.socket.write(Buffer.concat([header, data, Buffer.alloc(-data.length & 3)]));
  }

  private logIn(header: Buffer, data: Buffer): void {
    const pairs = data.toString().split('\0').filter(Boolean);
    const offered = Object.fromEntries(pairs.map((pair) => pair.split('=')));
    const agreed = Object.entries({ ...offered, ...OUR_KEYS, TargetPortalGroupTag: 1 });
    const lines = agreed.filter(([key]) => !DECLARED_KEYS.includes(key)).map(([key, value]) => `${key}=${value}\0`);
    const reply = this.replyTo(header, REPLY.login);
    // Straight on to the full-feature phase.
    reply.writeUInt8(0x87, 1);
    header.copy(reply, 8, 8, 14);
    reply.writeUInt16BE(1, 14);
    this.send(reply, Buffer.from(lines.join('')));
  }

  private startTask(header: Buffer, first: Buffer): void {
    const isWrite = (header.readUInt8(1) & 0x20) !== 0;
    const data = Buffer.alloc(isWrite ? header.readUInt32BE(20) : 0);
    const task = { header, data, received: first.copy(data), requests: 0 };
    this.tasks.set(header.readUInt32BE(16), task);
    this.advance(task);
  }

  private continueTask(header: Buffer, data: Buffer): void {
    const task = this.tasks.get(header.readUInt32BE(16));
    if (!task) throw new Error('iSCSI data for no command');
    task.received += data.copy(task.data, header.readUInt32BE(40));
    if (header.readUInt8(1) & FINAL) this.advance(task);
  }

  private advance(task: Task): void {
    const missing = task.data.length - task.received;
    if (missing === 0) return void this.finish(task);
    const request = this.replyTo(task.header, REPLY.sendData);
    task.header.copy(request, 8, 8, 16);
    request.writeUInt32BE(task.requests, 20);
    request.writeUInt32BE(task.requests++, 36);
    request.writeUInt32BE(task.received, 40);
    request.writeUInt32BE(Math.min(missing, SEGMENT), 44);
    this.send(request);
  }

  private async finish({ header, data }: Task): Promise<void> {
    this.tasks.delete(header.readUInt32BE(16));
    const unit = this.units[header.readUInt8(9)];
    if (!unit) throw new Error('iSCSI command for no unit');
    const answer = await unit.execute(header.subarray(32), data);
    const expected = header.readUInt8(1) & 0x40 ? header.readUInt32BE(20) : 0;
    const returned = answer.data.subarray(0, expected);
    this.sendData(header, returned);

    const response = this.replyTo(header, REPLY.response);
    response.writeUInt8(answer.status, 3);
    if (returned.length < expected) {
      response.writeUInt8(FINAL | 0x02, 1);
      response.writeUInt32BE(expected - returned.length, 44);
    }
    this.send(response, answer.sense && Buffer.concat([Buffer.of(0, answer.sense.length), answer.sense]));
  }

  private sendData(header: Buffer, data: Buffer): void {
    for (let offset = 0; offset < data.length; offset += SEGMENT) {
      const reply = this.replyTo(header, REPLY.dataIn);
      reply.writeUInt8(offset + SEGMENT >= data.length ? FINAL : 0, 1);
      reply.writeUInt32BE(NO_TAG, 20);
      reply.writeUInt32BE(offset / SEGMENT, 36);
      reply.writeUInt32BE(offset, 40);
      this.send(reply, data.subarray(offset, offset + SEGMENT));
    }
  }
}

/** Serves each unit as the LUN of its index, on loopback. */
export async function serveUnits(units: Unit[]): Promise<{ urls: string[]; stop(): void }> {
  const server = createServer({ noDelay: true }, (socket) => {
    const connection = new Connection(socket, units);
    socket.on('data', (chunk) => connection.receive(chunk));
    // QEMU drops its connections when the guest powers off.
    socket.on('error', () => socket.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return { urls: units.map((_, lun) => `iscsi://127.0.0.1:${port}/${TARGET}/${lun}`), stop: () => void server.close() };
}
