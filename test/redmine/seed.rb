# Fills a new Redmine. Each account's password is its login twice, and its API key is its login filled up with x.
#
#   manager    manages both projects
#   developer  may edit the issues of "shop", but not delete them
#   reporter   may only read them
#   outsider   belongs to no project
#
# Issues 1 to 50 are in "shop", and 51 to 60 in "board".
ActionMailer::Base.perform_deliveries = false
ActiveJob::Base.queue_adapter = :inline
Redmine::DefaultData::Loader.load('en')
{ rest_api_enabled: '1', login_required: '1', notified_events: [] }.each { |name, value| Setting[name] = value }

accounts = %w[manager developer reporter outsider].to_h do |login|
  user = User.new(firstname: login.capitalize, lastname: 'Account', mail: "#{login}@example.test", mail_notification: 'all')
  user.login = login
  user.password = login * 2
  user.save!
  Token.create!(user: user, action: 'api').update_column(:value, login.ljust(40, 'x'))
  [login, user]
end

Role.find_by!(name: 'Reporter').remove_permission!(:add_issue_notes)
members = { 'shop' => %w[manager developer reporter], 'board' => %w[manager] }
shop, board = members.map do |identifier, logins|
  project = Project.create!(name: identifier.capitalize, identifier: identifier, is_public: false,
                            trackers: Tracker.all, enabled_module_names: %w[issue_tracking time_tracking])
  logins.each { |login| Member.create!(project: project, user: accounts[login], roles: [Role.find_by!(name: login.capitalize)]) }
  project
end

User.current = manager = accounts['manager']
Issue.transaction do
  60.times do |index|
    number = index + 1
    issue = Issue.new(project: number <= 50 ? shop : board, author: manager, subject: "Fault #{number}")
    issue.tracker = Tracker.sorted[number % 3]
    issue.priority = IssuePriority.active[number % 5]
    issue.description = ["Größe «#{number}»\nsecond line", '', nil][number % 3]
    issue.assigned_to = manager if number.odd?
    issue.estimated_hours = number / 4.0 if (number % 4) < 2
    issue.start_date = Date.new(2026, 3, 1) + index
    issue.save!
    issue.reload.update!(status: IssueStatus.find_by!(name: 'Closed')) if (number % 7).zero?
    (number % 4).times do
      TimeEntry.create!(issue: issue, project: issue.project, user: manager, author: manager, hours: 0.75,
                        spent_on: issue.start_date, activity: TimeEntryActivity.first)
    end
  end
end
Setting.notified_events = %w[issue_added issue_updated]
ActiveRecord::Base.connection.execute('PRAGMA journal_mode = WAL')
