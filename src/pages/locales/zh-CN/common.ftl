language-name = 简体中文
sign-in = 登录
sign-out = 退出登录
continue = 继续
try-again = 重试
show = 显示
hide = 隐藏
optional = （选填）

## Fields

identifier = 用户名、邮箱或手机号
username = 用户名
email = 邮箱
phone = 手机号
password = 密码
new-password = 新密码
password-hint = 至少 8 个字符。
phone-hint = 请带上国家或地区代码，例如 +86 138 0013 8000。
phone-hint-abroad = 境外号码请以国家或地区代码开头。
field-required = 请填写此项。
password-too-short = 密码至少需要 8 个字符。
password-too-long = 密码过长，不能超过 1024 字节。
password-too-common = 这是最常见的密码之一，很容易被猜中。可以试试几个互不相关的词。
password-own-name = 该密码与您的名字或邮箱过于相近，很容易被猜中。可以试试几个互不相关的词。
username-invalid = 最多 128 个可见字符，不能是手机号，也不能是您本人邮箱以外的邮箱地址。
email-invalid = 请输入有效的邮箱地址，例如 name@example.com。
phone-invalid = 请输入带国家或地区代码的完整号码，例如 +86 138 0013 8000。
username-taken = 该用户名已被使用。
email-taken = 该邮箱已被注册。
phone-taken = 该手机号已被注册。

## Forms

form-expired = 页面已过期，请重试。如果反复出现此提示，请允许本网站使用 Cookie。
form-out-of-date = 表单已过期，未做任何更改。请返回并刷新页面后重试。
form-throttled = 尝试次数过多，请在 { $value } 分钟后重试。
form-busy = 系统繁忙，请稍后重试。

## Errors

bad-request-title = 无法完成此请求
bad-request-text = 请返回后重试。如果问题仍然存在，请将此信息告知应用管理员。
forbidden-title = 不允许此操作
forbidden-text = 此请求未被执行。
not-found-title = 未找到内容
not-found-text = 您访问的内容不存在或已被删除。
unavailable-title = 服务暂时不可用
unavailable-text = 目前无法处理您的请求，请稍后刷新页面。
failed-title = 出错了
failed-text = 系统发生错误，请重试。
sent-before-title = 此表单已提交过
sent-before-text = 没有重复执行任何操作。当时显示的密钥或链接无法再次显示，但可以重新生成。
