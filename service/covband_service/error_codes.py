"""Every `code` that a problem document can have, by HTTP status. The OpenAPI file lists them from here."""

ERROR_CODES = {
    400: {
        "invalid_json": "The body, or a field, is not JSON.",
        "invalid_form": "The multipart form is malformed or cut short.",
        "invalid_gzip": "The body is not whole gzip data.",
        "incomplete_body": "The connection closed before the body was taken in.",
    },
    401: {"unauthorized": "There is no API key, or an unknown one."},
    403: {
        "host_not_allowed": "A server without keys was called by a foreign name.",
        "origin_not_allowed": "The request comes from a web page that is not listed.",
    },
    404: {
        "job_not_found": "This key has no such job.",
        "not_found": "There is no such route.",
        "no_such_part": "The result has no such table.",
    },
    405: {"method_not_allowed": "The route does not take this method."},
    408: {"body_timeout": "The body stalled."},
    409: {
        "job_not_ended": "The job has no result yet.",
        "job_failed": "The job failed, so it has no result.",
        "job_cancelled": "The job was cancelled, so it has no result.",
        "job_ended": "It is too late to cancel.",
    },
    413: {
        "body_too_large": "The body is over `max_body_bytes`.",
        "unpacked_too_large": "The files unpack to more than `max_body_bytes`.",
        "too_many_values": "There are more values than `max_values`, or than the queue holds.",
        "too_many_files": "The upload or the zip has too many files.",
    },
    415: {
        "unsupported_media_type": "The route takes another Content-Type.",
        "unsupported_encoding": "The Content-Encoding is not gzip.",
    },
    422: {
        "invalid_field": "A field does not fit the schema.",
        "unknown_field": "A field is not in the schema.",
        "repeated_field": "A field is given twice.",
        "too_many_fields": "The JSON has far more fields than a submission can.",
        "too_deep": "The JSON nests deeper than `max_nesting`.",
        "invalid_parameter": "A header or a query does not fit the schema.",
        "invalid_value": "A cell is not a finite number or `null`.",
        "value_too_large": "A value is beyond 1e75.",
        "ragged_rows": "The rows of `curves` differ in length.",
        "too_few_curves": "There are too few curves.",
        "too_few_points": "There are too few points.",
        "no_variation": "The curves are all the same.",
        "gap_too_wide": "A curve lacks too long a stretch of values.",
        "invalid_x": "`x` does not fit the curves.",
        "repeated_x": "Two points have the same x.",
        "invalid_curve_ids": "`curve_ids` does not fit the curves.",
        "invalid_subjects": "`subjects` or `block_length` does not fit the curves.",
        "invalid_groups": "`groups`, `reference` or `margin` does not fit the curves.",
        "too_few_subjects": "There are too few subjects or blocks, in all or in a group.",
        "unsupported_by_method": "The paper's method takes no subjects, blocks or groups.",
        "unknown_curve": "`exclude` names a curve that is not there.",
        "invalid_domain": "`domain` does not fit the points.",
        "invalid_max_lag": "`max_lag` does not fit the domain.",
        "invalid_model": "A model in `tests` does not fit the data.",
        "too_few_lags": "There are too few lags for the tests.",
        "too_many_knots": "There are too few points for `knots`.",
        "too_many_components": "The curves have fewer components than `components`.",
        "too_many_draws": "`draws` is over `max_draws`.",
        "too_many_lags": "`lag_count` is over `max_lags`.",
        "too_much_work": "Reading or analysing this takes longer than is allowed.",
        "too_much_memory": "Reading or analysing this takes more memory than is allowed.",
        "result_too_large": "The result would be over `max_result_bytes`.",
        "ambiguous_file": "The file can be read in several ways. A read option settles it.",
        "invalid_read_option": "A read option does not fit the file.",
        "unsupported_file": "The file is of a kind that covband does not read.",
        "unreadable_file": "The file is damaged or cut short.",
        "no_curves": "The file holds no curves.",
        "one_curve": "The file holds one curve, and a batch is needed.",
        "not_a_number": "A cell of the file is not a number.",
        "ragged_curves": "The file's curves differ in length.",
        "different_x": "The curves differ in x. The read option `align` puts them on one grid.",
        "callbacks_disabled": "The operator has allowed no callbacks.",
        "callback_not_allowed": "The operator has not listed the callback's host.",
        "idempotency_conflict": "The Idempotency-Key belongs to other content.",
    },
    429: {
        "rate_limited": "This key has made too many requests.",
        "queue_full": "Too many jobs are open, for this key or in all.",
    },
    500: {"internal_error": "A fault in covband. The log has its place, by request id."},
    503: {
        "store_unavailable": "The job store cannot be reached.",
        "store_full": "The job store is out of memory or disk.",
        "gateway_busy": "The gateway is taking in too many large bodies, or cannot start a process.",
        "no_workers": "No worker is alive. Only `/readyz` says this.",
    },
}

JOB_ERROR_CODES = {
    "job_timeout": "The job ran for longer than `job_timeout_seconds`.",
    "worker_lost": "Each worker that took the job died.",
    "out_of_memory": "A worker ran out of memory.",
    "input_lost": "An external Redis evicted the job's curves.",
    "analysis_failed": "A fault in covband. The log has its place, by job id.",
}
"""Those that only a failed job's `error` has."""


def status_of(code: str) -> int:
    return next((status for status, codes in ERROR_CODES.items() if code in codes), 422)
