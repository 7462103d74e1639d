-- The ACL rules that a command lacks at its start. It calls nothing that the ACL could refuse.
local missing = missing_rules()
if not (is_allowed('PUBLISH', 'covband:ended', '') and is_allowed('SUBSCRIBE', 'covband:ended')) then
  missing[#missing + 1] = '+publish +subscribe &covband:*'
end
return missing
