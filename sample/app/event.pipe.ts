import { BadRequestException, type PipeTransform } from '@nestjs/common';
import { checkEvent, InvalidEventError, type IncomingEvent } from './event.js';

/** Lets a valid event through, and answers anything else with a 400 that says why. */
export class EventPipe implements PipeTransform<unknown, IncomingEvent> {
  transform(body: unknown): IncomingEvent {
    if (body === undefined) throw new BadRequestException('send a body, with Content-Type: application/json');
    try {
      return checkEvent(body);
    } catch (error) {
      throw error instanceof InvalidEventError ? new BadRequestException(error.message) : error;
    }
  }
}
