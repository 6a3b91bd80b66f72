language-name = English
sign-in = Sign in
sign-out = Sign out
continue = Continue
try-again = Try again
show = Show
hide = Hide
optional = (optional)

## Fields

identifier = User name, email or phone
username = User name
email = Email address
phone = Phone number
password = Password
new-password = New password
password-hint = At least 8 characters.
phone-hint = With the country code, such as +44 7700 900123.
phone-hint-abroad = If it is a foreign number, start with its country code.
field-required = Fill this in.
password-too-short = Use at least 8 characters.
password-too-long = That is too long: the limit is 1,024 bytes.
password-too-common = That is one of the commonest passwords, so it would be guessed first. Try a few unrelated words.
password-own-name = That is too close to your own name or address, so it is easy to guess. Try a few unrelated words.
username-invalid = Use up to 128 visible characters. It can’t be a phone number, or an email address other than your own.
email-invalid = Enter an email address, such as name@example.com.
phone-invalid = Enter the whole number with its country code, such as +44 7700 900123.
username-taken = That user name is taken.
email-taken = An account already has this email address.
phone-taken = An account already has this phone number.

## Forms

form-expired = This page had expired. Please try again. If you keep seeing this, allow cookies for this site.
form-out-of-date = The form is out of date, so nothing was changed. Go back, reload the page and try again.
form-throttled = Too many attempts. Try again in { $value } min.
form-busy = We’re very busy right now. Please try again in a moment.

## Errors

bad-request-title = We can’t complete this request
bad-request-text = Go back and try again. If it happens again, show this message to whoever runs the application.
forbidden-title = That isn’t allowed
forbidden-text = We didn’t carry out this request.
not-found-title = Nothing here
not-found-text = What you asked for doesn’t exist, or has been removed.
unavailable-title = Back in a moment
unavailable-text = We can’t answer right now. Wait a little, then reload this page.
failed-title = Something went wrong
failed-text = The fault is ours. Please try again.
sent-before-title = This was sent already
sent-before-text = Nothing was done a second time. A secret or a link that was shown then can’t be shown again, but you can make a new one.
