/** Every error code with its status. Codes are public: add to them, never rename one. */
const STATUS = {
  bad_request: 400,
  login_failed: 400,
  unauthenticated: 401,
  invalid_token: 401,
  token_expired: 401,
  invalid_grant: 401,
  pin_required: 401,
  forbidden: 403,
  wrong_preview: 403,
  network_refused: 403,
  origin_refused: 403,
  not_found: 404,
  method_not_allowed: 405,
  request_timeout: 408,
  conflict: 409,
  label_taken: 409,
  port_limit: 409,
  quota_exceeded: 409,
  sandbox_destroyed: 409,
  expired: 410,
  too_large: 413,
  node_stopping: 421,
  rate_limited: 429,
  preview_unavailable: 502,
  auth_unavailable: 502,
  sandbox_disabled: 503,
  misconfigured: 503,
  gateway_unavailable: 503,
  storage_full: 507,
} as const;

export type ErrorCode = keyof typeof STATUS;

/** An error as plain data, which survives an RPC call or a JSON body. */
export interface Failure {
  code: ErrorCode;
  message: string;
  retryAfter?: number | undefined;
  delivery?: Delivery | undefined;
}

/** Whether a request that failed has reached its app: certainly not, or possibly. */
export type Delivery = "none" | "unknown";

/** The one error type. Its message is shown to strangers, so it never holds a credential. */
export class PortholeError extends Error {
  readonly code: ErrorCode;
  readonly retryAfter: number | undefined;
  delivery: Delivery | undefined;

  constructor(code: ErrorCode, message: string, retryAfter?: number) {
    super(message);
    this.name = "PortholeError";
    this.code = code;
    this.retryAfter = retryAfter;
  }

  static from({ code, message, retryAfter, delivery }: Failure): PortholeError {
    return new PortholeError(code, message, retryAfter).withDelivery(delivery);
  }

  withDelivery(delivery: Delivery | undefined): this {
    this.delivery = delivery;
    return this;
  }

  get status(): number {
    return STATUS[this.code];
  }

  toFailure(): Failure {
    return { code: this.code, message: this.message, retryAfter: this.retryAfter, delivery: this.delivery };
  }
}

/** Unknown, reserved and revoked share this one answer, so nobody can tell them apart. */
export function noSuchPreview(): PortholeError {
  return new PortholeError("not_found", "There is no preview at this address.");
}
